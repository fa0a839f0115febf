"""Cancels, timeouts and retries, against the process worker."""

import asyncio
import concurrent.futures
import shutil
import signal
import subprocess
import sys

import workerbridge
from harness import CHILD, LIMIT_S, BridgeTest, wait_until

INTERRUPTED_SUBMITTER = """
import sys, workerbridge
with workerbridge.Client(sys.argv[1], state="jobs.db") as client:
    client.submit(b"await go")
    futures = [client.submit(b"print unwanted".ljust(100_000)) for _ in range(120)]
    client.submit(b"print keyed", key="keyed")
    client.get_worker_state().result()
    print("sent", flush=True)
    futures[0].result()
"""

FLAKY_MODEL = """
import workerbridge
def infer(data):
    with open(data, "a") as calls:
        calls.write("x")
        if calls.tell() < 4:
            raise ConnectionError(f"call {calls.tell()}")
    return data
workerbridge.serve(infer)
"""


class CancelTest(BridgeTest):
    def block(self, bridge, client, **options):
        future = client.submit(b"await go", **options)
        bridge.await_log("awaiting go")
        return future

    def assert_never_ran(self, bridge, client, text):
        self.assert_gives(client.submit(b"print last"), b"print last")
        bridge.await_log("printed last")
        self.assertNotIn(f"printed {text}", bridge.log())

    def test_jobs_that_wait_at_the_worker_never_run_and_their_keys_are_free(self):
        bridge = self.serve(*CHILD)
        client = self.connect(bridge, state=self.directory / "jobs.db", max_in_flight=20)
        running = self.block(bridge, client)
        futures = [client.submit(b"print unwanted", key=str(number)) for number in range(30)]
        client.get_worker_state().result(LIMIT_S)
        self.assertTrue(futures[0].running())

        client.cancel(*futures)

        self.assertTrue(all(future.cancelled() for future in futures))
        self.assertFalse(concurrent.futures.wait(futures, LIMIT_S).not_done)
        other = client.submit(b"other data", key="0")
        client.get_worker_state().result(LIMIT_S)
        bridge.release("go")
        self.assert_gives(running, b"await go")
        self.assert_gives(other, b"other data")
        self.assert_never_ran(bridge, client, "unwanted")
        self.assert_gives(client.submit(b"print unwanted", key="1"), b"print unwanted")
        client.cancel(running)
        self.assert_gives(running, b"await go")
        self.assertRaisesRegex(ValueError, "this client's futures", client.cancel, futures)

    def test_a_running_job_is_stopped_unless_it_is_let_finish_for_its_key(self):
        bridge = self.serve(*CHILD)
        client = self.connect(bridge)
        client.cancel(self.block(bridge, client, key="a"))
        self.assert_gives(client.submit(b"next"), b"next")

        again = client.submit(b"await go", key="a")
        bridge.await_log("awaiting go", times=2)
        client.cancel(again, stop=False)
        bridge.release("go")
        wait_until(lambda: client.lookup("a").status == "finished")
        self.assert_gives(client.submit(b"await go", key="a"), b"await go")
        self.assertEqual(bridge.log().count("awaiting go"), 2)
        self.assertEqual(bridge.log().count("killed to stop a cancelled action"), 1)

    def test_the_others_in_a_stopped_jobs_batch_get_their_outputs(self):
        bridge = self.serve(*CHILD, "batches")
        client = self.connect(bridge)
        self.block(bridge, client)
        before, hanging, after = map(client.submit, (b"a", b"await never", b"b"))
        client.get_worker_state().result(LIMIT_S)
        bridge.release("go")
        bridge.await_log("awaiting never")

        client.cancel(hanging)

        self.assertEqual([before.result(LIMIT_S), after.result(LIMIT_S)], [b"a of 2", b"b of 2"])

    def test_a_timeout_covers_running_waiting_a_full_client_and_an_absent_worker(self):
        bridge = self.serve(*CHILD)
        client = self.connect(bridge)
        self.assert_gives(client.submit(b"quick", timeout=LIMIT_S), b"quick")
        waiting = [client.submit(b"await never", key="a", timeout=1), client.submit(b"print late", timeout=0.5)]
        absent = workerbridge.Client("127.0.0.1:1", max_pending=1)
        self.addCleanup(absent.close, wait=False)
        absent.submit(b"fills it")

        for future in *waiting, absent.submit(b"a", timeout=0.1):
            self.assert_unanswered(future, "timeout")
            self.assertRaises(TimeoutError, future.result)
        self.assert_never_ran(bridge, client, "late")
        bridge.release("never")
        self.assert_gives(client.submit(b"await never", key="a"), b"await never")

    def test_a_job_that_was_left_to_finish_is_still_stopped_for_its_timeout(self):
        bridge = self.serve(*CHILD)
        client = self.connect(bridge)
        self.assert_gives(client.submit(b"first"), b"first")

        async def give_up(is_cancelled):
            call = asyncio.ensure_future(client.call(b"await never", timeout=1, stop=False))
            await asyncio.wait([call], timeout=0.3 if is_cancelled else None)
            call.cancel()
            await asyncio.gather(call, return_exceptions=True)

        for is_cancelled in True, False:
            asyncio.run(give_up(is_cancelled))
            self.assert_gives(client.submit(b"next"), b"next")

    def test_a_cancelled_key_is_free_for_the_next_process(self):
        bridge, state = self.serve(*CHILD), self.directory / "jobs.db"
        client = self.connect(bridge, state=state)
        self.block(bridge, client)
        waiting = client.submit(b"print unwanted", key="waiting")
        client.get_worker_state().result(LIMIT_S)
        bridge.process.send_signal(signal.SIGSTOP)
        client.cancel(waiting)
        client.close(wait=False)

        client = self.connect(bridge, state=state)
        future = client.submit(b"other data", key="waiting")
        client.lookup("waiting")
        bridge.process.send_signal(signal.SIGCONT)
        bridge.release("go")
        self.assert_gives(future, b"other data")

    def test_a_key_that_a_copy_of_the_state_cancels_still_runs(self):
        bridge, state = self.serve(*CHILD), self.directory / "jobs.db"
        client = self.connect(bridge, state=state, wait_for_turn=True)
        self.block(bridge, client)
        wanted = client.submit(b"wanted", key="a")
        client.get_worker_state().result(LIMIT_S)
        for file in self.directory.glob("jobs.db*"):
            shutil.copy(file, self.directory / file.name.replace("jobs", "copy"))

        with self.connect(bridge, state=self.directory / "copy.db") as other:
            other.cancel(other.submit(b"wanted", key="a"))
            wait_until(lambda: other.lookup("a").status == "unknown")
        bridge.release("go")

        self.assert_gives(wanted, b"wanted")

    def test_retries_go_on_from_a_keys_stored_error(self):
        bridge = self.serve("--worker", "process", "--", sys.executable, "-c", FLAKY_MODEL)
        for retries, expected in (1, "call 2"), (1, "call 2"), (0, "call 2"), (2, "call 3"), (9, None):
            with self.connect(bridge, state=self.directory / "jobs.db") as client:
                error = client.submit(b"calls", key="a", retries=retries).exception(LIMIT_S)
            self.assertEqual(error and error.message, expected and f"ConnectionError: {expected}")

    def test_ctrl_c_cancels_the_waiting_jobs_that_nobody_could_collect(self):
        bridge = self.serve(*CHILD)
        script = "import signal; signal.signal(2, signal.default_int_handler)" + INTERRUPTED_SUBMITTER
        submitter = self.spawn(sys.executable, "-c", script, bridge.address, stdout=subprocess.PIPE,
                               stderr=subprocess.DEVNULL)
        submitter.stdout.readline()
        submitter.send_signal(signal.SIGINT)
        submitter.wait()
        bridge.release("go")

        self.assert_never_ran(bridge, self.connect(bridge), "unwanted")
        self.assertIn("printed keyed", bridge.log())

    def test_close_can_cancel_what_waits_and_wait_for_what_runs(self):
        bridge = self.serve(*CHILD)
        client = self.connect(bridge, max_in_flight=3)
        running = self.block(bridge, client)
        waiting = [client.submit(b"print unwanted") for _ in range(5)]
        waiting[0].add_done_callback(lambda _: bridge.release("go"))

        client.close(cancel=True)

        self.assertEqual(running.result(0), b"await go")
        self.assertTrue(all(future.cancelled() for future in waiting))
