"""Breaks a copy of the client's core in one place at a time, and fails if the quick tests miss a break."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

TESTS = Path(__file__).parent
PACKAGE = TESTS.parents[1] / "main/python/workerbridge"
LIMIT_S = 120

# What is broken, the module, its text, and what takes that text's place.
BREAKS = [
    ("HELLO forgets the position", "session", "self._store_cursor() if self.in_flight.jobs else Cursor()", "Cursor()"),
    ("HELLO claims a result too many", "connection", "number(5, cursor.sequence)", "number(5, cursor.sequence + 1)"),
    ("an ACK is one ahead", "session", "send_ack(self._sequence)", "send_ack(self._sequence + 1)"),
    ("nothing is acknowledged", "session", "connection.send_ack(self._sequence)", "pass"),
    ("a client that returns takes the worker back", "session", "        self._yields = True\n", ""),
    ("jobs are sent again before the replay", "session", "self._sequence >= connection.welcome.last_sequence", "True"),
    ("a gap fails nothing", "session", "self._listener.on_lost(job)", "pass"),
    ("a gap before the replay goes unseen", "session", "welcome.next_sequence > self._sequence + 1", "False"),
    ("an orderly stop counts as a crash", "session", "goodbye not in (_SHUTTING_DOWN, _JOURNAL_FAILED)", "True"),
    ("no crash is counted", "session", "job.crashes += self.may_have_crashed", "pass"),
    ("a lost CANCEL is not repeated", "session", "dict.fromkeys(self.in_flight.jobs.values())", "{}"),
    ("a job that a stopping worker took moves", "session", "sent[1] > last_taken", "sent[1] >= last_taken"),
    ("the last job taken is sent again", "in_flight", "> welcome.last_action", ">= welcome.last_action"),
    ("a restart goes unseen", "in_flight", "not (is_same_run and job.run == welcome.run)", "False"),
    ("any controller's result is taken", "in_flight", "fixed64(100, known) + number(101", "number(101"),
    ("the window's actions are ignored", "connection", "self._sent_actions < self._action_limit", "True"),
    ("the window's bytes are ignored", "connection", "self._sent_bytes < self._byte_limit", "True"),
    ("silence is never noticed", "connection", "self._clock.has_reached(self.received_at + _SILENCE_LIMIT_S)", "False"),
    ("a refusal fails its job", "results", "return error, Verdict.JOURNAL_FULL", "return error, Verdict.JOBS_OWN"),
    ("the bridge's error is kept for a key", "results", "error, Verdict.NOT_JOBS_OWN", "error, Verdict.JOBS_OWN"),
    ("a job that has moved is not cancelled", "session", "if run == self._run:", "if False:"),
    ("a stale state is believed", "inquiry", "taken > self._last_sent", "False"),
]


def is_caught(module, text, replacement):
    with tempfile.TemporaryDirectory() as directory:
        source = Path(shutil.copytree(PACKAGE, Path(directory, PACKAGE.name)), "_core", module + ".py")
        if source.read_text().count(text) != 1:
            sys.exit(f"{module}.py does not have this exactly once: {text}")
        source.write_text(source.read_text().replace(text, replacement))
        return subprocess.run([sys.executable, "-B", "-m", "unittest", "--failfast", "test_session", "test_scheduler",
                               "test_simulation.SimulationTest"], cwd=TESTS, capture_output=True, timeout=LIMIT_S,
                              env={**os.environ, "PYTHONPATH": directory, "SIMULATION_SEED": "1"}).returncode != 0


def main():
    if is_caught("session", "import math", "import math"):
        sys.exit("the tests fail with nothing broken")
    with ThreadPoolExecutor(2) as pool:
        verdicts = pool.map(lambda each: is_caught(*each[1:]), BREAKS)
        missed = [name for (name, *_), caught in zip(BREAKS, verdicts) if not caught]
    print(*missed, f"python: {len(BREAKS)} breaks, {len(BREAKS) - len(missed)} caught, {len(missed)} missed", sep="\n")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
