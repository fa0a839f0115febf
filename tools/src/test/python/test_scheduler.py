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
from workerbridge._core.router import Settings
from workerbridge._core.scheduler import Scheduler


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
        self.log = []
        world.rules._on_log = lambda process, line: self.log.append(line)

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
            return calls_made_by(lambda: (core.cancel(waiters[5]), core.poll()))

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
        self.worker.is_old = True
        self.client.submit(b"job", None, None)
        while self.world.now < 5:
            self.worker.is_disk_full, self.worker.refusals = True, math.inf
            self.world.step(0.001)

        self.assertLess(self.worker.arrivals, 25)
        self.assertEqual([line.split()[0] for line in self.log], ["connected", "not"])
        self.worker.is_disk_full = False
        self.world.settle()
        self.assertEqual(self.log[2:], ["connected to w"])

    def test_a_sick_worker_is_tried_ever_less_often_and_taken_back_when_it_is_well(self):
        self.world.workers["sick"] = sick = StandIn(journal_id=2)
        self.world.settings = Settings(["w", "sick"], 4, math.inf)
        client, trials = self.start(Disk()), Counter()
        while self.world.now < 100:
            sick.is_sick, results = self.world.now < 60, sick.last_sequence
            if len(client.open) < 10:
                client.submit(b"job %f" % self.world.now, None, None)
            self.world.step(0.02)
            trials[round(self.world.now)] += sick.is_sick and sick.last_sequence > results

        gaps = [later - earlier for earlier, later in zip(+trials, list(+trials)[1:])]
        self.assertGreaterEqual(max(gaps), 15)
        self.assertLess(self.world.rules.seen["raised"], 30)
        self.assertEqual([line.split(":")[0] for line in self.log[2:]], ["sick is left out", "sick is taken back"])
        self.assertIn("failed 5 jobs in a row, the last with 'status 2: sick'", self.log[2])

    def test_jobs_that_have_moved_are_cancelled_when_their_first_worker_is_back(self):
        self.world.workers["other"] = StandIn(journal_id=2)
        self.world.settings = Settings(["w", "other"], 4, 1)
        del self.world.rules._on_log
        client = self.start(Disk())
        self.run_jobs(client, ["first"])
        session = client.core.sessions["w"]
        for number in range(8):
            client.submit(b"job %d" % number, None, None)
        client.turn()
        moved = len(session.in_flight.jobs)
        client.routes.pop("w").is_closed = True
        session.on_disconnected("cut")
        session.away_since -= 1
        while client.open or not session.is_ready:
            self.world.step(0.02)
        self.world.step(0.02)

        self.assertEqual((moved, self.world.rules.seen["cancels"]), (4, 4))

    def test_input_that_fails_everywhere_keeps_no_worker_out(self):
        for share in 0.5, 1:
            self.setUp()
            self.world.workers["other"] = StandIn(journal_id=2)
            self.world.settings = Settings(["w", "other"], 4, math.inf)
            client, random = self.start(Disk()), Random(1)
            self.run_jobs(client, [f"{'raise' if random.random() < share else 'job'} {n}" for n in range(600)])

            self.assertGreater(min(worker.last_sequence for worker in self.world.workers.values()), 200)
