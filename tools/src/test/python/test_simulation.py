"""SIMULATION_SEED repeats a failure, and SIMULATION_FAULTS makes the run longer."""

import os
import random
import unittest
from unittest import mock

from simulation import simulate
from simulation_rules import Broken
from stand_in import REPLACED
from workerbridge._core import in_flight, router, scheduler, session
from workerbridge._core.records import Running

SEED = int(os.environ.get("SIMULATION_SEED", random.randrange(10**9)))
FAULTS = int(os.environ.get("SIMULATION_FAULTS", 3000))


class SimulationTest(unittest.TestCase):
    def test_the_rules_hold_through_every_kind_of_fault(self):
        seen = simulate(SEED, FAULTS)

        print(f"chaos: simulated Python clients, seed {SEED}: {dict(sorted(seen.items()))}")
        self.assertGreater(seen["outputs"], FAULTS)


class SimulationsOwnTest(unittest.TestCase):
    """Each test puts back a fault that release 1.2 had, which the simulation must find."""

    def assert_found(self, rule):
        self.assertRaisesRegex(Broken, rule, simulate, 0, 5000)

    def test_it_finds_a_controller_id_that_is_kept_in_the_state(self):
        start = in_flight.InFlight.__init__

        def start_with_the_stored_id(self, controller_id, inherited):
            controller_id, last_sequence = max(inherited, default=(controller_id, 0))
            start(self, controller_id, inherited)
            self._last_sequence = last_sequence

        with mock.patch.object(in_flight.InFlight, "__init__", start_with_the_stored_id), \
                mock.patch.object(session, "Inquiry", lambda *_: None), \
                mock.patch("simulation.World.run_script_again"), mock.patch("simulation.World.settle"), \
                mock.patch("simulation.Rules._on_log"), mock.patch("simulation.Rules.on_start"), \
                mock.patch("simulation.Rules.on_step"):
            self.assert_found("got another's")

    def test_it_finds_a_state_that_does_not_know_each_jobs_run(self):
        def trust_the_sequence_alone(self, controller_id, welcome, is_same_run):
            for (sender, sequence), job in self.jobs.items():
                if sender == controller_id and sequence > welcome.last_action_sequence:
                    job.run = None
            return []

        with mock.patch.object(in_flight.InFlight, "on_welcome", trust_the_sequence_alone), \
                mock.patch.object(session.Inquiry, "conclude", lambda *_: []), \
                mock.patch("simulation.Random.choices", lambda *_: ["job"]), mock.patch("simulation.Rules.on_step"):
            self.assert_found("still wait")

    def test_it_finds_a_used_state_that_cannot_take_over(self):
        def give_up(self, *_, **__):
            self._inquiry = None
            self._on_goodbye(REPLACED, "")

        hang_up = session.Session._hang_up
        with mock.patch.object(session.Session, "_hang_up", lambda self, inquiry, is_refused:
                               (give_up if is_refused else hang_up)(self, inquiry, is_refused)):
            self.assert_found("never replaced")

    def test_it_finds_jobs_for_one_worker_that_overtake_the_rest(self):
        assign = router.Router._assign_own
        with mock.patch.object(router.Router, "_assign_own", lambda *arguments: assign(*arguments[:2], None)):
            self.assert_found("submitted later")

    def test_it_finds_crash_counts_that_are_not_kept(self):
        with mock.patch.object(scheduler, "Interrupted", type("Interrupted", (scheduler.Interrupted,), {"crashes": 0})):
            self.assert_found("poison.* ran again")

    def test_it_finds_running_keys_that_are_not_kept(self):
        with mock.patch.object(session, "Running", lambda *fields: Running(*fields)._replace(worker="")):
            self.assert_found("ran again")

    def test_it_finds_a_cancel_that_does_not_reach_the_worker(self):
        call_off = scheduler.Scheduler._call_off
        with mock.patch.object(scheduler.Scheduler, "_call_off",
                               lambda self, job, stop: job.sent_to or call_off(self, job, stop)):
            self.assert_found("was cancelled, and waits")

    def test_it_finds_jobs_that_stay_at_a_worker_which_cannot_run_them(self):
        with mock.patch.object(router.Router, "_take_jobs_from"):
            self.assert_found("which cannot work")

    def test_it_finds_jobs_in_transit_that_are_stranded_by_an_orderly_stop(self):
        def only_note_the_stop(self, connection, header):
            connection.has_reported_availability, connection.is_stopping = True, bool(header.number(2))
            self.health.on_outage(header.text(1))

        with mock.patch.object(session.Session, "_on_availability", only_note_the_stop):
            self.assert_found("which is stopping")
