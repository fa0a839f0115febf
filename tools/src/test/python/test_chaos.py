"""Keyed jobs on two workers, through kills of children, bridges and the submitter."""

import collections
import contextlib
import os
import random
import signal
import subprocess
import sys

from harness import LIMIT_S, BridgeTest, wait_until

JOBS, KILLS, CHILDREN = 10_000, 50, 2
LINE_BYTES = 3 * 9

# It logs each run. It also waits for the killer if that falls behind, so that every kill meets unfinished work.
MODEL = """
import hashlib, os, sys, time, workerbridge
runs, bridge = os.open(sys.argv[1], os.O_WRONLY | os.O_APPEND), os.getppid()

def infer(data):
    os.write(runs, b"%8d %8d %8d\\n" % (int(data), os.getpid(), bridge))
    time.sleep(0.001)
    while os.fstat(runs).st_size > os.stat(sys.argv[2]).st_size:
        time.sleep(0.001)
    return hashlib.sha256(data).digest()

workerbridge.serve(infer)
"""

SUBMITTER = """
import hashlib, sys, workerbridge
with workerbridge.Client(sys.argv[2:], state="jobs.db", failover=None) as client:
    futures = [client.submit(b"%d" % job, key=f"job-{job}") for job in range(int(sys.argv[1]))]
    print(sum(future.result() == hashlib.sha256(b"%d" % job).digest() for job, future in enumerate(futures)), "right")
"""


class ChaosTest(BridgeTest):
    def test_every_job_comes_back_right_and_runs_again_only_if_a_kill_caught_it(self):
        seed = int(os.environ.get("CHAOS_SEED", random.randrange(10**6)))
        print(f"chaos: Python, seed {seed}")
        self.random = random.Random(seed)
        self.log, allowance = self.directory / "runs", self.directory / "allowance"
        self.log.touch()
        allowance.touch()
        options = ["--worker", "process", "-o", f"processes={CHILDREN}", "--", sys.executable, "-c", MODEL]
        self.bridges = [self.serve(*options, self.log, allowance) for _ in range(2)]
        self.killed = set()
        self.start_submitter()

        kills = [self.random.choice([self.kill_child, self.kill_bridge, self.kill_submitter]) for _ in range(KILLS)]
        for number, kill in enumerate(kills, 1):
            due_bytes = LINE_BYTES * (number * JOBS // (KILLS + 2) + self.random.randrange(50))
            os.truncate(allowance, due_bytes + LINE_BYTES * 100)
            wait_until(lambda: self.log.stat().st_size >= due_bytes)
            kill()
        os.truncate(allowance, LINE_BYTES * JOBS * 2)

        self.assertEqual(self.submitter.wait(LIMIT_S), 0)
        self.assertEqual(self.submitter.stdout.read(), f"{JOBS} right\n")
        repeats = self.check_repeats()
        counts = collections.Counter(kill.__name__ for kill in kills)
        print(f"chaos: {JOBS} Python jobs through {dict(counts)}; {repeats} were caught running and ran again")

    def runs(self):
        return [tuple(map(int, line.split())) for line in self.log.read_text().split("\n")[:-1]]

    def start_submitter(self):
        addresses = [bridge.address for bridge in self.bridges]
        self.submitter = self.spawn(sys.executable, "-c", SUBMITTER, JOBS, *addresses, stdout=subprocess.PIPE,
                                    stderr=subprocess.DEVNULL)

    def kill_submitter(self):
        self.submitter.kill()
        self.assertEqual(self.submitter.wait(), -signal.SIGKILL)
        self.start_submitter()

    def kill_bridge(self):
        bridge = self.random.choice(self.bridges)
        wait_until(bridge.is_listening)
        self.killed.add(bridge.process.pid)
        bridge.kill()
        bridge.start()

    def kill_child(self):
        """It spares a child that is giving a job its second chance, since two deaths rightly fail a job."""
        live = {bridge.process.pid for bridge in self.bridges}
        children = list({child for _, child, bridge in self.runs() if bridge in live and child not in self.killed})
        self.random.shuffle(children)
        for child in children:
            with contextlib.suppress(ProcessLookupError):
                os.kill(child, signal.SIGSTOP)
                runs = self.runs()
                last_job = [job for job, by, _ in runs if by == child][-1]
                if sum(job == last_job for job, _, _ in runs) == 1:
                    self.killed.add(child)
                    os.kill(child, signal.SIGKILL)
                    return
                os.kill(child, signal.SIGCONT)
        self.kill_bridge()

    def check_repeats(self):
        """A kill catches a child's last run, or as many of a bridge's as it has children."""
        runs = self.runs()
        last_of_job = {job: index for index, (job, _, _) in enumerate(runs)}
        last_of_child = {child: index for index, (_, child, _) in enumerate(runs)}
        repeated = [index for index, (job, _, _) in enumerate(runs) if last_of_job[job] != index]
        caught_in_children = {last_of_child[child] for child in self.killed & last_of_child.keys()}
        by_bridge = collections.Counter(runs[index][2] for index in repeated if index not in caught_in_children)

        self.assertEqual(len(last_of_job), JOBS)
        for bridge, repeats in by_bridge.items():
            self.assertLessEqual(repeats, CHILDREN if bridge in self.killed else 0, f"repeats of bridge {bridge}")
        return len(repeated)
