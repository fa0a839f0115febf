"""Whatever is done to a state file, a key gets its own output and none waits for ever."""

import shutil
import signal
import subprocess
import sys

from harness import CHILD, LIMIT_S, BridgeTest

COPYING_SUBMITTER = """
import os, shutil, signal, subprocess, sys, workerbridge
client = workerbridge.Client(sys.argv[1], state="jobs.db")
for number in range(60):
    client.submit(b"print %d." % number, key=str(number)).result()
    if number == 9:
        shutil.copy("jobs.db", "backup.db")
        reader = "import sqlite3; d = sqlite3.connect('jobs.db', timeout=0)"
        reader += "; d.execute('PRAGMA schema_version'); d.close()"
        subprocess.run([sys.executable, "-c", reader], stderr=subprocess.DEVNULL)
    if number == 19 and not os.fork():
        sys.exit()
    if number == 19:
        os.wait()
# This copy outlives the client, and must not keep the next one out.
if not os.fork():
    sys.stdin.read()
    os._exit(0)
os.kill(os.getpid(), signal.SIGKILL)
"""

SUBMITTER_WITH_NO_DISK = """
import resource, signal, sys, workerbridge
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
with workerbridge.Client(sys.argv[1]) as client:
    futures = [client.submit(bytes(5000), key=str(number)) for number in range(1000)]
print(sum(len(future.result()) for future in futures))
"""

POISON_SUBMITTER = """
import sys, workerbridge
with workerbridge.Client(sys.argv[1], state="jobs.db") as client:
    print(client.submit(b"x", key="poison").exception().reason)
"""


class CopiedStateTest(BridgeTest):
    def setUp(self):
        super().setUp()
        self.state, self.copy = self.directory / "jobs.db", self.directory / "copy.db"

    def submit_all(self, client, prefix, count=20):
        return {data: client.submit(data, key=data.decode()) for data in (b"%s %d" % (prefix, n) for n in range(count))}

    def assert_own_outputs(self, futures):
        self.assertEqual([future.result(LIMIT_S) for future in futures.values()], list(futures))

    def leave_running(self, bridge, client):
        client.submit(b"await go", key="first")
        futures = self.submit_all(client, b"a")
        client.get_worker_state().result(LIMIT_S)
        bridge.await_log("awaiting go")
        return futures

    def test_two_copies_get_their_own_outputs(self):
        bridge = self.serve(*CHILD)
        with self.connect(bridge, state=self.state) as client:
            self.assert_own_outputs(self.submit_all(client, b"before", 1))
        shutil.copy(self.state, self.copy)
        client = self.connect(bridge, state=self.state)
        self.leave_running(bridge, client)
        client.close(wait=False)
        bridge.kill()
        bridge.start()

        with self.connect(bridge, state=self.copy) as client:
            self.assert_own_outputs(self.submit_all(client, b"b"))
        self.assert_own_outputs(self.submit_all(self.connect(bridge, state=self.state), b"a"))

    def test_a_state_that_lost_its_last_changes_finishes_its_jobs(self):
        bridge = self.serve(*CHILD)
        with self.connect(bridge, state=self.state) as client:
            self.leave_running(bridge, client)
            bridge.kill()
            for suffix in "", "-wal":
                subprocess.run(["cp", f"{self.state}{suffix}", f"{self.copy}{suffix}"], check=True)
            bridge.release("go")
            bridge.start()

        self.assert_own_outputs(self.submit_all(self.connect(bridge, state=self.copy), b"a"))

    def test_no_key_runs_again_after_the_client_has_copied_its_own_state_and_forked(self):
        bridge = self.serve(*CHILD)
        submitter = self.spawn(sys.executable, "-c", COPYING_SUBMITTER, bridge.address, stdin=subprocess.PIPE)
        self.assertEqual(submitter.wait(), -signal.SIGKILL)

        client = self.connect(bridge, state=self.state)
        for number in range(60):
            self.assert_gives(client.submit(b"print %d." % number, key=str(number)), b"print %d." % number)
        client.submit(b"print last")
        bridge.await_log("printed last")
        self.assertEqual(bridge.log().count("printed"), 61)

    def test_a_used_state_takes_the_worker_from_another_controller_and_collects_its_keys(self):
        bridge = self.serve(*CHILD)
        client = self.connect(bridge, state=self.state)
        self.leave_running(bridge, client)
        client.close(wait=False)
        other = self.connect(bridge)
        other.get_worker_state().result(LIMIT_S)

        client = self.connect(bridge, state=self.state)
        first = client.submit(b"await go", key="first")
        client.get_worker_state().result(LIMIT_S)
        bridge.release("go")
        self.assert_gives(first, b"await go")
        self.assert_unanswered(other.submit(b"late"), "replaced")
        self.assertEqual(bridge.log().count("awaiting go"), 1)

    def test_forget_gives_the_space_back(self):
        client = self.connect(self.serve(*CHILD), state=self.state)
        keys = [str(number) for number in range(20)]
        for key in keys:
            client.submit(b"zeros 1000000", key=key).result(LIMIT_S)

        client.forget(*keys)
        self.assertLess(sum(file.stat().st_size for file in self.directory.glob("jobs.db*")), 1 << 20)

    def test_keys_work_with_no_state_and_no_disk(self):
        address = self.serve("--worker", "echo").address
        self.assertEqual(self.output_of(sys.executable, "-c", SUBMITTER_WITH_NO_DISK, address), "5000000\n")

    def test_a_key_that_crashes_the_bridge_is_not_sent_again_by_the_next_process(self):
        model = "import os, workerbridge; workerbridge.serve(lambda _: os.kill(os.getppid(), 9) or input())"
        bridge = self.serve("--worker", "process", "--", sys.executable, "-c", model)
        submitter = self.spawn(sys.executable, "-c", POISON_SUBMITTER, bridge.address, stdout=subprocess.PIPE,
                               stderr=subprocess.DEVNULL)
        for _ in range(5):
            bridge.process.wait(LIMIT_S)
            bridge.start()
        self.assertEqual(submitter.stdout.read(), "poison\n")

        self.assert_unanswered(self.connect(bridge, state=self.state).submit(b"x", key="poison"), "poison")
        self.assertIsNone(bridge.process.poll())
