import contextlib
import os
import signal
import sqlite3
import subprocess
import sys

import workerbridge
from harness import CHILD, LIMIT_S, BridgeTest

DYING_SUBMITTER = """
import os, signal, sys, workerbridge
client = workerbridge.Client(sys.argv[1], state="jobs.db")
client.submit(b"print done", key="done").result()
client.submit(b"raise failed", key="failed").exception()
client.submit(b"await first", key="first")
client.submit(b"await second", key="second")
client.get_worker_state().result()
os.kill(os.getpid(), signal.SIGKILL)
"""

SUBMITTER_WITH_A_FULL_DISK = """
import resource, signal, sys, workerbridge
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))
print(workerbridge.Client(sys.argv[1], state="jobs.db").submit(b"zeros 3000000", key="large").exception())
"""


class StateTest(BridgeTest):
    def setUp(self):
        super().setUp()
        self.state = self.directory / "jobs.db"

    def die_with_jobs_running(self):
        bridge = self.serve(*CHILD)
        self.assertEqual(self.spawn(sys.executable, "-c", DYING_SUBMITTER, bridge.address).wait(), -signal.SIGKILL)
        bridge.release("first")
        bridge.await_log("awaiting second")
        return bridge

    def test_no_key_runs_again_after_the_submitter_is_killed(self):
        bridge = self.die_with_jobs_running()
        client = self.connect(bridge, state=self.state)

        self.assert_gives(client.submit(b"print done", key="done"), b"print done")
        self.assertEqual(client.submit(b"raise failed", key="failed").exception(LIMIT_S).message, "KeyError: 'failed'")
        self.assert_gives(client.submit(b"await first", key="first"), b"await first")
        running = [client.submit(b"await second", key="second") for _ in range(2)]
        for key in "done", "second":
            self.assertRegex(str(client.submit(b"other", key=key).exception(LIMIT_S)), "with other data")
        self.assertRaisesRegex(ValueError, r"kept: \['second'\]", client.forget, "second", "unknown")
        bridge.release("second")
        for future in running:
            self.assert_gives(future, b"await second")

        client.forget("done")
        self.assert_gives(client.submit(b"print anew", key="done"), b"print anew")
        bridge.await_log("printed anew")
        for line in "printed done", "KeyError", "awaiting first", "awaiting second":
            self.assertEqual(bridge.log().count(f": {line}"), 1, line)

    def test_only_the_running_key_runs_again_after_both_ends_are_killed(self):
        bridge = self.die_with_jobs_running()
        bridge.kill()
        bridge.release("second")
        bridge.start()
        client = self.connect(bridge, state=self.state)

        self.assert_gives(client.submit(b"await first", key="first"), b"await first")
        self.assert_gives(client.submit(b"await second", key="second"), b"await second")
        bridge.await_log("awaiting second", times=2)
        self.assertEqual(bridge.log().count("awaiting first"), 1)

    def test_a_result_that_another_controller_consumed_is_reported_lost_and_can_run_again(self):
        bridge = self.serve("--max-journal", "1MiB", *CHILD)
        self.spawn(sys.executable, "-c", DYING_SUBMITTER, bridge.address).wait()
        bridge.release("first")
        bridge.release("second")
        with self.connect(bridge) as other:
            # They are small, so that those which await one acknowledgement cannot fill the journal.
            for _ in range(2500):
                self.assert_gives(other.submit(b"zeros 2000"), bytes(2000))
        bridge.process.send_signal(signal.SIGSTOP)
        os.waitpid(bridge.process.pid, os.WUNTRACED)

        client = self.connect(bridge, state=self.state)
        future = client.submit(b"await first", key="first")
        self.assertRaises(ValueError, client.forget, "first")
        bridge.process.send_signal(signal.SIGCONT)

        self.assert_unanswered(future, "lost")
        self.assert_gives(client.submit(b"await first", key="first"), b"await first")

    def test_a_full_disk_fails_the_client_and_the_result_waits_for_the_next(self):
        bridge = self.serve(*CHILD)

        output = self.output_of(sys.executable, "-c", SUBMITTER_WITH_A_FULL_DISK, bridge.address)
        with self.connect(bridge, state=self.state) as client:
            self.assertTrue(client.submit(b"zeros 3000000", key="large").result(LIMIT_S) == bytes(3_000_000))

        self.assertRegex(output, "the client has failed: .*disk I/O error")
        self.assertEqual(self.output_of("workerbridge", "dump", bridge.directory / "workerbridge-journal")
                         .count("success"), 1)

    def test_a_file_that_cannot_be_used_is_refused_and_left_as_it_was(self):
        def open_state():
            return workerbridge.Client(bridge.address, state=self.state)

        def assert_refused(cause):
            before = self.state.read_bytes()
            self.assertRaisesRegex(OSError, f"jobs.db.*{cause}", open_state)
            self.assertEqual(self.state.read_bytes(), before)

        def execute(statement):
            with contextlib.closing(sqlite3.connect(self.state)) as database:
                database.execute(statement)

        bridge = self.serve("--worker", "echo")
        with open_state():
            self.assertRaisesRegex(OSError, "another client has it open", open_state)
            other = self.spawn(sys.executable, "-c", DYING_SUBMITTER, bridge.address, stderr=subprocess.PIPE)
            self.assertIn("another client has it open", other.stderr.read())
        self.assertEqual(self.state.stat().st_mode & 0o777, 0o600)
        execute("PRAGMA user_version = 3")
        assert_refused("a newer workerbridge")
        execute("PRAGMA application_id = 0")
        assert_refused("another program's database")
        self.state.write_text("notes" * 100)
        assert_refused("not a database")
