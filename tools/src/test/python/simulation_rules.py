"""What the client promises, checked against what the simulated workers and callers see."""

import re
from collections import Counter, defaultdict

from stand_in import INFER
from workerbridge import UnansweredError, WorkerError
from workerbridge._core import frames
from workerbridge._core.protobuf import Message
from workerbridge._core.records import Finished


class Broken(AssertionError):
    pass


def require(condition, rule):
    if not condition:
        raise Broken(rule)


class Rules:
    """A job is known by its data, which no other job has."""

    def __init__(self, workers):
        self.workers = workers
        self.starts = Counter()
        self.excuses = Counter()
        self.stale = set()
        """Jobs that a state which was copied or rewound does not know to be finished."""
        self.sent_to = defaultdict(set)
        self.last_sent_to = {}
        self.senders = {}
        self.orders = {}
        self.submissions = 0
        self.sent = {}
        self.latest_start = {}
        self.has_deleted_results = False
        self.seen = Counter()

    def on_submit(self, process, submission):
        if not any(other.data == submission.data and not other.is_cancelled for other in process.open):
            self.submissions += 1
            self.orders[process, submission.data] = self.submissions

    def on_forgotten(self, data):
        self.excuses[data] += 5

    def on_stale_state(self, disk, keys):
        self.stale.update(key.encode() for key in keys if not isinstance(disk.records.get(key), Finished))

    def on_crash(self, worker):
        if worker.running and not worker.running.data.startswith(b"poison"):
            self.excuses[worker.running.data] += 1

    def on_deleted(self, actions):
        """Once the run that took a job has ended too, nothing shows that it ever arrived."""
        self.has_deleted_results |= bool(actions)
        self.excuses.update(action.data for action in actions)

    def on_stored(self, process, effects):
        for _, line in effects.log:
            self._on_log(process, line)
        for address, parts in effects.frames.items():
            for frame_type, sequence, header, data in frames.FrameReader().read(b"".join(parts)):
                if frame_type == frames.HELLO:
                    self.senders[process, address] = Message(header).number(2)
                elif frame_type == INFER:
                    self.sent_to[data].add(address)
                    self.last_sent_to[data] = address
                    has_moved = len(self.sent_to[data]) > 1
                    self.sent[self.senders[process, address], sequence] = (
                        process, None if has_moved else self.orders[process, data])

    def on_start(self, address, action):
        data = action.data
        self.starts[data] += 1
        self.seen["runs"] += 1
        self.seen["reruns"] += self.starts[data] > 1
        allowed = 5 if data.startswith(b"poison") else 1
        require(data in self.stale or self.starts[data] <= allowed + self.excuses[data],
                f"{data} ran again, though its state is intact and no worker died with it")
        process, order = self.sent[action.controller_id, action.sequence]
        if order is not None:
            run, latest = self.latest_start.get((process, address), (0, 0))
            is_rerun = self.starts[data] > 1 and run != self.workers[address].run
            require(order >= latest or is_rerun, f"{data} started at {address} after a job that was submitted later")
            self.latest_start[process, address] = (self.workers[address].run, order)

    def on_outcome(self, process, submission, outcome):
        data = submission.data
        require(submission in process.open, f"{data} had two outcomes")
        if submission.is_cancelled:
            kind = "cancelled"
        elif isinstance(outcome, UnansweredError):
            kind = outcome.reason
            require(kind in ("replaced", "poison") or kind == "lost" and self.has_deleted_results, f"{data}: {outcome}")
            self.excuses[data] += kind == "lost"
        elif isinstance(outcome, WorkerError) and outcome.message.startswith("not run"):
            kind = "refused"
            require(not isinstance(process.disk.records.get(data.decode()), Finished), f"{data} has a stored refusal")
        elif isinstance(outcome, WorkerError):
            kind = "raised"
            require(outcome.message == f"KeyError: {data[6:].decode()!r}", f"{data} got another's error: {outcome}")
        else:
            kind = "outputs"
            require(outcome == data and not data.startswith(b"raise"), f"{data} got another's output: {outcome}")
        self.seen[kind] += 1

    def _on_log(self, process, line):
        if away := re.match(r"(\S+) has been away", line):
            self.seen["failovers"] += 1
            for data in [data for data, address in self.last_sent_to.items() if address == away[1]]:
                self.excuses[data] += 1
                self.sent_to[data].add("by failover")
        elif taken := re.match(r"another controller took (\S+)", line):
            admitted = self.workers[taken[1]].admitted
            require(process in admitted and set(admitted[admitted.index(process):]) != {process},
                    f"{taken[1]} refused a controller that was never replaced")
