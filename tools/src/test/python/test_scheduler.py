"""The state machine alone, where the simulation's rules say nothing: what it costs, and what it logs."""

import math
import sys
import unittest
from collections import Counter
from random import Random

from simulated_client import Disk, Process, Submission
from simulation import World
from stand_in import StandIn
from workerbridge._core import actions
from workerbridge._core.job import Job
from workerbridge._core.scheduler import Scheduler, Settings


def calls_made_by(function):
    calls = Counter()
    sys.setprofile(lambda frame, event, argument: calls.update([event]))
    try:
        function()
    finally:
        sys.setprofile(None)
    return calls["call"] + calls["c_call"]


class SchedulerTest(unittest.TestCase):
    def setUp(self):
        self.world = world = World(0)
        self.worker = StandIn(journal_id=1)
        world.workers.clear()
        world.workers["w"] = self.worker
        world.settings = Settings(["w"], 4, math.inf)
        self.client = self.start(Disk())

    def start(self, disk):
        for process in self.world.processes:
            process.kill()
        self.world.processes = [Process(self.world, disk, self.world.settings)]
        return self.world.processes[0]

    def run_jobs(self, client, names):
        for name in names:
            client.submit(name.encode(), name, None)
        self.world.settle()

    def test_the_work_of_a_poll_does_not_grow_with_the_jobs_that_wait(self):
        def work(jobs):
            core = Scheduler(Settings(["w"], 4, math.inf), {}, {}, 0, Random(0))
            waiters = [Submission(b"") for _ in range(jobs)]
            for waiter in waiters:
                core.submit(Job(actions.infer(0, 0, 1), b""), waiter, None)
            core.clock.now = 100
            return calls_made_by(lambda: (core.withdraw(waiters[5]), core.poll()))

        self.assertEqual(work(10_000), work(10))

    def test_a_client_with_nothing_running_is_not_sent_what_others_have_acknowledged(self):
        self.run_jobs(self.client, ["first"])
        self.run_jobs(self.start(Disk()), [f"job {number}" for number in range(200)])
        for _ in range(10):
            self.world.step(0.02)

        self.worker.results = dict.fromkeys(self.worker.results, (None, b"not a frame" * 10))
        self.run_jobs(self.start(self.client.disk), ["second"])
        self.assertEqual(self.world.rules.seen["outputs"], 202)

    def test_a_full_worker_is_tried_with_a_backoff_and_logged_once(self):
        log = []
        self.world.rules._on_log = lambda process, line: log.append(line)
        self.client.submit(b"job", None, None)
        while self.world.now < 5:
            self.worker.is_disk_full, self.worker.refusals = True, math.inf
            self.world.step(0.001)

        self.assertLess(self.worker.arrivals, 25)
        self.assertEqual([line.split()[0] for line in log], ["connected", "not"])
        self.worker.is_disk_full = False
        self.world.settle()
        self.assertEqual(log[2:], ["connected to w"])
