"""Workers that stop, cannot work, fail everything, or are looked at."""

import os
import signal
import subprocess

from harness import CHILD, LIMIT_S, BridgeTest, wait_until


class FleetTest(BridgeTest):
    def connect_to_all(self, *bridges, **options):
        client = self.connect(*bridges, **{"failover": None, **options})
        for bridge in bridges:
            self.assert_gives(client.submit(b"hello", worker=bridge.address), b"hello")
        return client

    def submit_all(self, client, count, **options):
        return [client.submit(b"print %d." % number, **options) for number in range(count)]

    def assert_each_ran_once(self, futures, *bridges):
        for number, future in enumerate(futures):
            self.assert_gives(future, b"print %d." % number)
        wait_until(lambda: sum(bridge.log().count("printed") for bridge in bridges) >= len(futures))
        self.assertEqual(sum(bridge.log().count("printed") for bridge in bridges), len(futures))

    def test_at_an_orderly_stop_all_but_the_running_job_move_at_once_and_that_finishes(self):
        stopping, other = self.serve("--shutdown-timeout", "10m", *CHILD), self.serve(*CHILD)
        client = self.connect_to_all(stopping, other)
        running = client.submit(b"await go", worker=stopping.address)
        stopping.await_log("awaiting go")
        futures = self.submit_all(client, 3000)
        stopping.process.terminate()

        self.assert_each_ran_once(futures, stopping, other)
        stopping.release("go")
        self.assert_gives(running, b"await go")
        self.assertEqual(stopping.process.wait(), 0)

    def test_at_an_orderly_stop_another_functions_part_of_a_batch_moves_too(self):
        model = ("import os, workerbridge\n"
                 "def wait(names):\n"
                 "    print('awaiting', names)\n"
                 "    while not os.path.exists(names[0]): pass\n"
                 "    return names\n"
                 "workerbridge.serve_batches({'wait': wait, 'same': list}, 8)")
        bridge = self.serve("--shutdown-timeout", "10m", *CHILD[:-1], "-c", model)
        client = self.connect(bridge)
        client.submit(b"first", function="wait")
        bridge.await_log("awaiting [b'first']")
        running = client.submit(b"go", function="wait")
        client.submit(b"other", function="same", key="other")
        client.get_worker_state().result(LIMIT_S)
        bridge.release("first")
        bridge.await_log("awaiting [b'go']")
        client.submit(b"queued", function="same", key="queued")
        client.get_worker_state().result(LIMIT_S)
        bridge.process.terminate()
        wait_until(lambda: client.lookup("queued").worker is None)
        bridge.release("go")

        self.assert_gives(running, b"go")
        wait_until(lambda: client.lookup("other")[:2] != ("running", bridge.address))
        self.assertEqual(client.lookup("other")[:2], ("running", None))

    def test_a_job_that_outlasts_the_shutdown_timeout_does_not_wait_for_the_failover(self):
        bridges = [self.serve("--shutdown-timeout", "100ms", *CHILD) for _ in range(2)]
        future = self.connect_to_all(*bridges).submit(b"await go")
        first = wait_until(lambda: [bridge for bridge in bridges if "awaiting go" in bridge.log()])[0]
        bridges.remove(first)
        bridges[0].release("go")

        first.process.terminate()
        self.assert_gives(future, b"await go")

    def test_a_worker_whose_children_cannot_start_gives_its_jobs_back_until_they_can(self):
        broken, other = self.serve(*CHILD), self.serve(*CHILD)
        client = self.connect_to_all(broken, other)
        child = int(client.submit(b"who", worker=broken.address).result(LIMIT_S).split()[1])
        os.kill(child, signal.SIGSTOP)
        broken.release("broken")

        with self.assertLogs("workerbridge") as log:
            futures = self.submit_all(client, 300)
            pinned = client.submit(b"patient", worker=broken.address)
            client.get_worker_state(worker=broken.address).result(LIMIT_S)
            os.kill(child, signal.SIGKILL)
            self.assert_each_ran_once(futures, other)
            (broken.directory / "broken").unlink()
            self.assert_gives(pinned, b"patient")
            wait_until(lambda: len(log.output) > 1)
        self.assertEqual(len(log.output), 2, log.output)
        self.assertRegex(log.output[0], "is left out: .*the weights are missing")
        self.assertIn("is taken back", log.output[1])

    def test_a_worker_whose_child_hangs_as_it_starts_gives_its_jobs_back(self):
        hanging, other = self.serve(*CHILD), self.serve(*CHILD)
        client = self.connect_to_all(hanging, other)
        hanging.release("wedged")
        os.kill(int(client.submit(b"who", worker=hanging.address).result(LIMIT_S).split()[1]), signal.SIGKILL)

        self.assert_each_ran_once(self.submit_all(client, 300), other)

    def test_a_key_that_is_sent_to_another_worker_does_not_wait_for_the_first(self):
        first, second = self.serve(*CHILD), self.serve(*CHILD)
        client = self.connect_to_all(first, second, failover=1)
        future = client.submit(b"await go", key="a", worker=first.address)
        first.await_log("awaiting go")
        first.kill()
        client.cancel(future)
        second.release("go")

        self.assert_gives(client.submit(b"await go", key="a", worker=second.address), b"await go")

    def test_retries_find_the_worker_that_has_the_function(self):
        named = self.serve(*CHILD[:-1], "-c", "import workerbridge; workerbridge.serve({'new': bytes.upper})")
        client = self.connect(named, self.serve(*CHILD))

        self.assertEqual(set(client.map([b"a"] * 20, function="new", retries=1)), {b"A"})

    def test_jobs_wait_for_a_full_journal_or_go_elsewhere(self):
        full, other = self.serve("--max-journal", "1MiB", *CHILD), self.serve(*CHILD)
        client = self.connect_to_all(full, other, max_in_flight=1000)

        futures = [client.submit(b"zeros 100000", worker=None if n % 2 else full.address) for n in range(600)]

        self.assertEqual({future.result(LIMIT_S) for future in futures}, {bytes(100000)})

    def test_a_worker_that_fails_everything_is_left_out(self):
        sick, other = self.serve(*CHILD), self.serve(*CHILD)
        sick.release("sick")
        for retries, most_failures in (0, 300), (2, 0):
            with self.connect(sick, other) as client:
                for bridge in sick, other:
                    client.get_worker_state(worker=bridge.address).result(LIMIT_S)
                futures = [client.submit(b"sleep 0.002", retries=retries) for _ in range(1500)]
            self.assertLessEqual(sum(future.exception() is not None for future in futures), most_failures)

    def test_a_child_is_replaced_after_so_many_failures_in_a_row_and_health_says_so(self):
        bridge = self.serve("-o", "max-failures=3", "--metrics-port", 0, *CHILD)
        client = self.connect(bridge)

        def after_failures(count):
            for _ in range(count):
                client.submit(b"raise it").exception(LIMIT_S)

        first = client.submit(b"who").result(LIMIT_S)
        after_failures(2)
        self.assert_gives(client.submit(b"who"), first)
        after_failures(3)
        wait_until(lambda: "the last 3 actions have all failed" in bridge.health())
        self.assertRegex(bridge.get("/metrics"), "(?s)child_restarts_total 1.*failures_in_a_row 3")
        self.assertNotEqual(client.submit(b"who").result(LIMIT_S), first)
        self.assertEqual(bridge.health().strip(), "ok")

    def test_a_client_that_waits_for_its_turn_comes_through_a_look_and_a_flag_leaves_it_alone(self):
        bridge = self.serve(*CHILD)
        client = self.connect_to_all(bridge, wait_for_turn=True)
        running = client.submit(b"await go")
        futures = self.submit_all(client, 500)
        for command in ["send", bridge.address, "get-worker-state"], ["bench", bridge.address]:
            refused = self.spawn("workerbridge", *command, "--yield", stderr=subprocess.PIPE)
            self.assertIn("another controller has the worker", refused.stderr.read())
            self.assertEqual(refused.wait(), 1)
        self.assertNotIn("replaced by", bridge.log())

        self.output_of("workerbridge", "send", bridge.address, "get-worker-state")
        bridge.release("go")

        self.assert_gives(running, b"await go")
        self.assert_each_ran_once(futures, bridge)

    def test_a_client_that_waits_for_its_turn_moves_its_work_meanwhile(self):
        taken, other = self.serve(*CHILD), self.serve(*CHILD)
        client = self.connect_to_all(taken, other, wait_for_turn=True, failover=10 * LIMIT_S)
        futures = [client.submit(b"await go") for _ in range(10)]
        taken.await_log("awaiting go")
        other.release("go")

        with self.connect(taken) as successor:
            successor.get_worker_state().result(LIMIT_S)
            self.assertEqual({future.result(LIMIT_S) for future in futures}, {b"await go"})
            successor.get_worker_state().result(LIMIT_S)
        client.get_worker_state(worker=taken.address).result(LIMIT_S)
