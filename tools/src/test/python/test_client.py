import concurrent.futures
import os
import pickle
import random
import signal
import socket
import ssl
import sys
import threading
import tracemalloc

import workerbridge
from harness import CHILD, LIMIT_S, BridgeTest, manual_blocks, wait_until

INTERRUPTED_SUBMITTER = """
import itertools, os, sys, warnings, workerbridge

def interrupt_at(step):
    steps = itertools.count()
    def trace(frame, event, argument):
        if event == "call" and next(steps) == step:
            raise KeyboardInterrupt
    return trace

with workerbridge.Client(sys.argv[1]) as client:
    for step in range(40):
        sys.settrace(interrupt_at(step))
        try:
            client.submit(b"interrupted")
        except KeyboardInterrupt:
            pass
        sys.settrace(None)
        assert client.submit(b"next").result(180) == b"next"
    print("done", flush=True)
    warnings.simplefilter("ignore")
    if os.fork() == 0:
        try:
            client.submit(b"forked")
        except RuntimeError as error:
            print(error, flush=True)
        os._exit(0)
    os.wait()
"""


class ClientTest(BridgeTest):
    def test_outputs_and_errors_reach_their_own_futures(self):
        client = self.connect(self.serve("--max-body", "3MiB", "--max-held-actions", 5, "-o", "processes=2", *CHILD))
        seeded = random.Random(1)
        inputs = [b"x" + seeded.randbytes(int(2 ** seeded.uniform(0, 21))) for _ in range(200)]

        futures = [client.submit(data) for data in inputs]
        failed = client.submit("raise é".encode("latin-1"))
        self.assert_unanswered(client.submit(bytes(4 << 20)), "too_large")

        self.assertTrue([future.result(LIMIT_S) for future in futures] == inputs)
        error = pickle.loads(pickle.dumps(failed.exception(LIMIT_S)))
        self.assertEqual((type(error), error.status, error.message), (workerbridge.WorkerError, 2, "KeyError: 'é'"))
        self.assert_gives(client.submit(memoryview(b"a-b-c")[::2]), b"abc")

    def test_it_drives_the_emulated_worker(self):
        client = self.connect(self.serve("--gpus", 2))

        model = client.load_model_from_disk("builtin:resnet50", model=7, max_batch_size=4).result(LIMIT_S)
        self.assertEqual(model, (7, "builtin:resnet50", 602_112, 4000, [1, 2, 4]))
        self.assert_gives(client.load_weights(model=7, gpu=1), None)
        self.assert_gives(client.get_worker_state(), ([model], {0: [], 1: [7]}))
        self.assert_gives(client.submit(bytes(2 * model.input_size), model=7, gpu=1, batch_size=2), bytes(8000))
        self.assert_gives(client.evict_weights(model=7, gpu=1), None)
        self.assertEqual(client.submit(b"", model=7, key="never ran").exception(LIMIT_S).status, 82)
        self.assert_gives(client.load_weights(model=7), None)
        self.assert_gives(client.submit(b"", model=7, key="never ran"), b"")
        self.assert_gives(client.clear_cache(), None)
        self.assertEqual(client.get_worker_state().result(LIMIT_S).loaded, {0: [], 1: []})

    def test_a_job_goes_to_the_least_busy_worker_and_moves_when_that_stays_away(self):
        first, second = self.serve(*CHILD), self.serve(*CHILD)
        client = self.connect(first, second, failover=0.5)
        for bridge in first, second:
            self.assert_gives(client.submit(b"ready", worker=bridge.address), b"ready")

        held = client.submit(b"await go")
        busy = wait_until(lambda: next((bridge for bridge in (first, second) if "awaiting" in bridge.log()), None))
        for _ in range(10):
            self.assert_gives(client.submit(b"quick"), b"quick")
        pinned = client.submit(b"pinned", worker=busy.address)
        (second if busy is first else first).release("go")
        busy.kill()

        self.assert_gives(held, b"await go")
        self.assertFalse(pinned.done())
        busy.start()
        self.assert_gives(pinned, b"pinned")

    def test_jobs_that_a_shutdown_gives_up_go_to_the_next_run(self):
        bridge = self.serve("--shutdown-timeout", "5m", "--metrics-port", 0, *CHILD)
        client = self.connect(bridge)
        futures = [client.submit(b"await %d" % number) for number in range(3)]
        bridge.await_log("awaiting 0")

        bridge.process.terminate()
        wait_until(lambda: "shutting down" in bridge.health())
        for number in range(3):
            bridge.release(str(number))
        self.assertEqual(bridge.process.wait(LIMIT_S), 0)
        bridge.start()

        self.assertEqual([future.result(LIMIT_S) for future in futures], [b"await 0", b"await 1", b"await 2"])
        bridge.await_log("awaiting 2")
        self.assertEqual(bridge.log().count("awaiting"), 3)

    def test_only_the_job_that_keeps_killing_the_worker_fails(self):
        bridge = self.serve(*CHILD)
        client = self.connect(bridge)
        before, killer, after = client.submit(b"before"), client.submit(b"await death"), client.submit(b"after")

        for crashes in range(1, 6):
            bridge.await_log("awaiting death", times=crashes)
            bridge.kill()
            bridge.start()

        self.assert_unanswered(killer, "poison")
        self.assert_gives(before, b"before")
        self.assert_gives(after, b"after")

    def test_crashes_count_also_when_the_job_moves_between_workers(self):
        bridges = [self.serve(*CHILD) for _ in range(2)]
        killer = self.connect(*bridges, failover=0).submit(b"await death")

        for crashes in range(5):
            def running():
                return [bridge for bridge in bridges if "awaiting" in bridge.log().rpartition("is ready")[2]]

            victim = wait_until(running)[0]
            victim.kill()
            wait_until(lambda: len(running()) == 2 or killer.done())
            victim.start()
            wait_until(victim.is_listening)

        self.assert_unanswered(killer, "poison")

    def test_callbacks_may_submit_while_the_client_closes_and_an_exit_in_one_fails_the_rest(self):
        bridge = self.serve(*CHILD)
        follow_ups = []

        def follow_up(_):
            (self.directory / "releases the interpreter's lock").write_text("x" * 100_000)
            follow_ups.append(client.submit(b"second"))

        with self.connect(bridge) as client:
            client.submit(b"await go").add_done_callback(follow_up)
            bridge.release("go")
        self.assert_gives(follow_ups[0], b"second")

        client = self.connect(bridge)
        client.submit(b"await exit").add_done_callback(sys.exit)
        stuck = client.submit(b"await never")
        bridge.release("exit")
        self.assert_unanswered(stuck, "closed")

    def test_a_silent_worker_is_left_and_an_idle_one_is_kept(self):
        silent, idle = self.serve("--worker", "echo"), self.serve("--worker", "echo")
        client = self.connect(silent, idle)
        for bridge in idle, silent:
            self.assert_gives(client.submit(b"ready", worker=bridge.address), b"ready")

        with self.assertLogs("workerbridge") as logs:
            os.kill(silent.process.pid, signal.SIGSTOP)
            future = client.submit(b"again", worker=silent.address)
            wait_until(lambda: logs.output)
        os.kill(silent.process.pid, signal.SIGCONT)

        self.assertIn(f"{silent.address}, and trying again: nothing was received", logs.output[0])
        self.assert_gives(future, b"again")
        self.assertEqual(idle.log().count("INFO connected"), 1)

    def test_a_client_that_is_replaced_ends_and_its_results_do_not_reach_its_successor(self):
        bridge = self.serve(*CHILD)
        old = self.connect(bridge)
        held = old.submit(b"await go")
        bridge.await_log("awaiting go")

        future = self.connect(bridge).submit(b"new")
        self.assert_unanswered(held, "replaced")
        bridge.release("go")

        self.assert_gives(future, b"new")
        self.assert_unanswered(old.submit(b"more"), "replaced")

    def test_a_key_does_not_move_on_from_a_worker_that_another_controller_took(self):
        taken, other = self.serve(*CHILD), self.serve("--worker", "echo")
        client = self.connect(taken, other)
        held = client.submit(b"await go", key="key", worker=taken.address)
        taken.await_log("awaiting go")
        self.connect(taken)
        self.assert_unanswered(held, "replaced")

        self.assert_unanswered(client.submit(b"await go", key="key"), "replaced")
        client.forget("key")
        self.assert_gives(client.submit(b"await go", key="key"), b"await go")

    def test_memory_and_the_journal_stay_small_for_many_jobs(self):
        client = self.connect(self.serve("--worker", "echo", "--max-journal", "4MiB"), max_pending=50)
        self.assert_gives(client.submit(b"ready"), b"ready")
        statuses = set()
        tracemalloc.start()
        self.addCleanup(tracemalloc.stop)

        for number in range(10_000):
            client.submit(bytes(1000), key=str(number)).add_done_callback(lambda done: statuses.add(done.exception()))
        client.close()

        self.assertEqual(statuses, {None})
        self.assertLess(tracemalloc.get_traced_memory()[1], 2 << 20)

    def test_mutual_tls(self):
        self.output_of("bash", "-ec", manual_blocks("docs/operations.md", "bash")[0])
        files = self.directory
        bridge = self.serve("--worker", "echo", "--tls-cert", files / "worker.pem", "--tls-key", files / "worker.key",
                            "--tls-client-ca", files / "ca.pem")
        tls = ssl.create_default_context(cafile=files / "ca.pem")

        with self.assertLogs("workerbridge") as logs:
            anonymous = self.connect(bridge, tls=tls)
            wait_until(lambda: logs.output)
        anonymous.close()
        tls.load_cert_chain(files / "controller.pem", files / "controller.key")

        self.assertIn("TLS", logs.output[0])
        data = random.Random(1).randbytes(600_000)
        self.assertTrue(self.connect(bridge, tls=tls).submit(data).result(LIMIT_S) == data)


class WithoutAWorkerTest(BridgeTest):
    def setUp(self):
        super().setUp()
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.addCleanup(self.listener.close)
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"

    def test_a_peer_that_is_no_worker_is_named(self):
        with self.assertLogs("workerbridge") as logs:
            self.connect(self)
            with self.listener.accept()[0] as peer:
                peer.sendall(b"HTTP/1.1 400 Bad Request\r\nContent-Type: text/html\r\n\r\n")
                wait_until(lambda: logs.output)

        self.assertIn("does not speak a worker's protocol", logs.output[0])

    def test_cancelling_frees_room_and_closing_fails_the_rest(self):
        client = self.connect(self, max_pending=1)
        first, futures = client.submit(b"first"), []
        submitter = threading.Thread(target=lambda: futures.append(client.submit(b"second")))
        submitter.start()

        self.assertTrue(first.cancel())
        submitter.join()
        client.close(wait=False)

        self.assertFalse(concurrent.futures.wait([first, *futures], LIMIT_S).not_done)
        self.assert_unanswered(futures[0], "closed")
        self.assertRaisesRegex(RuntimeError, "closed", client.submit, b"third")

    def test_a_cancelled_key_is_free_at_once(self):
        client = self.connect(self)

        client.submit(b"first", key="key").cancel()
        second = client.submit(b"second", key="key")
        self.assertRaises(ValueError, client.forget, "key")

        self.assertTrue(second.cancel())
        client.forget("key")

    def test_an_interrupt_anywhere_in_submit_leaves_the_client_working(self):
        output = self.output_of(sys.executable, "-c", INTERRUPTED_SUBMITTER, self.serve("--worker", "echo").address)

        self.assertRegex(output, '^done\na client cannot be used after a fork; .*"Serve requests" in docs/python.md\n$')

    def test_bad_arguments_fail_in_the_callers_thread(self):
        for workers in [], ["a:1", "A:1"], "a:port", "a:0", "http://a:1", "a:70000", "::1", "", "a..b":
            with self.subTest(workers):
                self.assertRaises(ValueError, workerbridge.Client, workers)
        client = self.connect(self)

        self.assertRaises(TypeError, client.submit, "text")
        self.assertRaises(TypeError, client.submit, 5)
        self.assertRaises(TypeError, client.submit, b"", key=5)
        self.assertRaises(TypeError, client.submit, b"", model=1.0)
        self.assertRaises(ValueError, client.submit, b"", key="\ud800")
        self.assertRaisesRegex(ValueError, "model must be from 0", client.submit, b"", model=-1)
        self.assertRaisesRegex(ValueError, "worker must be one of", client.clear_cache, worker="other")
