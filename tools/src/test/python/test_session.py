"""The steps of one session that the simulation's rules leave open, with frames that the test makes up."""

import math
import unittest
from random import Random

from simulated_client import Submission, clear
from stand_in import frame
from workerbridge._core import actions, frames
from workerbridge._core.job import Job
from workerbridge._core.protobuf import Message, fixed64, number, text
from workerbridge._core.records import Cursor, Running
from workerbridge._core.router import Settings
from workerbridge._core.scheduler import Scheduler


class SessionTest(unittest.TestCase):
    def setUp(self):
        self.start({}, {})

    def start(self, cursors, running):
        self.core = Scheduler(Settings(["w"], 4, math.inf), cursors, running, 0, Random(0))
        self.session = self.core.sessions["w"]

    def submit(self, key):
        job, waiter = Job(actions.infer(0, 0, 1), b"x" * 100, key, b"digest"), Submission(b"")
        self.core.submit(job, waiter, None)
        return job, waiter

    def connect(self, run=1, last_action_sequence=0, byte_limit=10**6):
        """Gives the frames that the client then sends, by type."""
        clear(self.core.effects)
        self.session.on_connected()
        self.receive(frames.WELCOME, number(1, 1) + fixed64(2, 1) + number(3, run) + number(4, 1) + number(5, 0)
                     + number(6, last_action_sequence) + number(7, 1000) + number(8, 4) + number(10, 1) + number(11, 1))
        self.receive(frames.WINDOW, number(1, 4) + number(2, byte_limit))
        sent = frames.FrameReader().read(b"".join(self.core.effects.frames["w"]))
        return [(frame_type, Message(header)) for frame_type, _, header, _ in sent]

    def types_sent(self, **welcome):
        return [frame_type for frame_type, _ in self.connect(**welcome)][1:]

    def receive(self, frame_type, header, sequence=0):
        self.session.on_bytes(frame(frame_type, sequence, header, b""))
        self.core.poll()

    def test_only_the_first_hello_may_take_the_worker_from_another(self):
        for yields in False, True:
            self.assertEqual(self.connect()[0][1].number(7), yields)
            self.session.on_disconnected("cut")

    def test_a_restart_counts_against_a_job_unless_the_worker_said_goodbye(self):
        job, _ = self.submit("key")
        self.connect(run=1)
        self.receive(frames.GOODBYE, number(1, 1))
        self.connect(run=2)
        self.assertEqual(job.crashes, 0)

        self.session.on_disconnected("cut")
        self.connect(run=3)
        self.assertEqual(job.crashes, 1)

    def test_a_cancel_is_sent_again_on_the_next_connection(self):
        _, waiter = self.submit(None)
        self.connect()
        self.core.cancel(waiter)
        self.core.poll()
        self.session.on_disconnected("cut")

        self.assertEqual(self.types_sent(last_action_sequence=1), [frames.CANCEL])

    def test_jobs_go_out_only_until_the_windows_bytes_are_passed(self):
        for _ in range(4):
            self.submit(None)

        self.assertEqual(self.types_sent(byte_limit=200), [actions.INFER] * 2)

    def answer(self, job, status, message):
        self.receive(frames.ERROR_RESULT, number(3, status) + text(4, message) + fixed64(100, job.identity[0])
                     + number(101, job.identity[1]), sequence=job.identity[1])

    def test_an_error_is_kept_for_a_key_only_if_the_job_ran(self):
        jobs = {status: self.submit(str(status))[0] for status in (2, 12)}
        self.connect()
        for status, job in jobs.items():
            self.answer(job, status, "not run: \x1b[2J")

        self.assertEqual([self.core.lookup(key, None).status for key in ("2", "12")], ["finished", "unknown"])
        self.assertEqual(str(self.core.lookup("2", None).error), "status 2: not run: \\x1b[2J")

    def test_a_key_that_someone_else_cancels_is_sent_again_once_and_keeps_no_error(self):
        job, _ = self.submit("key")
        self.connect()
        for status in "running", "unknown":
            self.answer(job, 1, "cancelled")
            self.assertEqual(self.core.lookup("key", None).status, status)

    def test_a_key_that_is_cancelled_between_retries_is_free(self):
        job, waiter = self.submit("key")
        job.retries = 1
        self.connect()
        self.answer(job, 2, "failed")
        self.core.cancel(waiter)

        self.assertEqual(self.core.lookup("key", None).status, "unknown")

    def test_a_job_is_sent_again_if_the_worker_took_more_than_the_state_knows_of(self):
        for taken, expected in (1, []), (2, [actions.INFER]):
            self.start({"w": Cursor(1, 1, 0, False, 5, 1)}, {"key": Running(b"digest", 0, 0, "w", 1, 5, 1, 0)})
            self.submit("key")
            self.connect(last_action_sequence=taken)

            self.assertEqual(self.types_sent(), expected)
