"""Today's package with each release's worker, and each release's package with today's worker and state."""

import os
import random
import shutil
import signal
import subprocess
import sys
from unittest import mock

from harness import CHILD, LIMIT_S, BridgeTest
from test_state import DYING_SUBMITTER

RELEASES = "1.0.0", "1.1.0", "1.2.0"

SUBMITTER = """
import sys, workerbridge
with workerbridge.Client(sys.argv[1], state=sys.argv[2]) as client:
    futures = [client.submit(b"%d" % number, key=str(number)) for number in range(3000)]
    futures[0].result()
    print("started", flush=True)
    print(all(future.result() == b"%d" % number for number, future in enumerate(futures)))
    print(client.submit(b"raise it").exception())
"""


class ReleasesTest(BridgeTest):
    def with_package_of(self, version):
        return mock.patch.dict(os.environ, PYTHONPATH=str(self.tools_of(version) / "src/main/python"))

    def test_the_client_works_with_each_releases_worker_through_a_kill_at_each_end(self):
        for version in RELEASES:
            with self.subTest(version):
                bridge = self.serve("--worker", "echo", tools=self.tools_of(version))
                client = self.connect(bridge, state=self.directory / version)
                inputs = [random.Random(number).randbytes(100) for number in range(3000)]

                futures = [client.submit(data, key=data.hex()) for data in inputs]
                futures[0].result(LIMIT_S)
                bridge.kill()
                bridge.start()
                futures[1500].result(LIMIT_S)
                client.close(wait=False)
                client = self.connect(bridge, state=self.directory / version)

                futures = [client.submit(data, key=data.hex()) for data in inputs]
                self.assertTrue([future.result(LIMIT_S) for future in futures] == inputs)
                self.assert_gives(client.submit(b"after"), b"after")

    def test_todays_child_works_with_the_worker_of_release_1_2(self):
        client = self.connect(self.serve(*CHILD, "batches", tools=self.tools_of("1.2.0")))

        self.assert_gives(client.submit(b"a"), b"a of 1")
        self.assertEqual(client.submit(b"raise it").exception(LIMIT_S).message, "KeyError: 'it'")

    def test_an_old_worker_or_child_refuses_a_named_function_and_takes_a_codec_on_trust(self):
        with self.with_package_of("1.2.0"):
            old_child = self.serve(*CHILD)
        old_worker = self.connect(self.serve(*CHILD, tools=self.tools_of("1.2.0")), codec="json")
        client = self.connect(old_child, codec="json")

        self.assert_unanswered(old_worker.submit(1, function="churn"), "unsupported")
        self.assertIn("none by the name 'churn'", client.submit(1, function="churn").exception(LIMIT_S).message)
        for either in old_worker, client:
            self.assert_gives(either.submit({"a": 1}, key="a"), {"a": 1})

    def test_the_package_of_release_1_2_is_client_and_child_of_todays_worker_through_a_kill(self):
        with self.with_package_of("1.2.0"):
            bridge = self.serve(*CHILD)
            submitter = self.spawn(sys.executable, "-c", SUBMITTER, bridge.address, "jobs.db", stdout=subprocess.PIPE,
                                   stderr=subprocess.DEVNULL)
            submitter.stdout.readline()
            bridge.kill()
            bridge.start()

        self.assertEqual(submitter.stdout.read(), "True\nstatus 2: KeyError: 'it'\n")

    def test_a_state_of_format_1_opens_with_its_finished_and_running_keys(self):
        bridge = self.serve(*CHILD)
        with self.with_package_of("1.2.0"):
            self.assertEqual(self.spawn(sys.executable, "-c", DYING_SUBMITTER, bridge.address).wait(), -signal.SIGKILL)
        bridge.release("first")
        bridge.await_log("awaiting second")

        with self.connect(bridge, state=self.directory / "jobs.db") as client:
            self.assert_gives(client.submit(b"print done", key="done"), b"print done")
            self.assertIn("KeyError", client.submit(b"raise failed", key="failed").exception(LIMIT_S).message)
            self.assert_gives(client.submit(b"await first", key="first"), b"await first")
            second = client.submit(b"await second", key="second")
            client.get_worker_state().result(LIMIT_S)
            bridge.release("second")
            self.assert_gives(second, b"await second")

        for line in "printed done", "KeyError", "awaiting first", "awaiting second":
            self.assertEqual(bridge.log().count(f": {line}"), 1, line)
        with self.with_package_of("1.2.0"):
            old = self.spawn(sys.executable, "-c", DYING_SUBMITTER, bridge.address, stderr=subprocess.PIPE)
        self.assertIn("a newer workerbridge wrote it", old.stderr.read())

    def test_a_state_of_format_1_does_not_take_the_results_of_its_copy(self):
        def run(source, *arguments):
            with self.with_package_of("1.2.0"):
                self.spawn(sys.executable, "-c", source, bridge.address, *arguments, stdout=subprocess.DEVNULL).wait()

        bridge = self.serve(*CHILD)
        run("import sys, workerbridge; workerbridge.Client(sys.argv[1], state='jobs.db').close()")
        shutil.copy(self.directory / "jobs.db", self.directory / "copy.db")
        run(DYING_SUBMITTER)
        bridge.kill()
        bridge.release("first")
        bridge.start()
        run(SUBMITTER, "copy.db")

        client = self.connect(bridge, state=self.directory / "jobs.db")
        self.assert_gives(client.submit(b"await first", key="first"), b"await first")
