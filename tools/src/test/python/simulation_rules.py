"""What the client promises, checked against what the simulated workers and callers see."""

import re
from collections import Counter, defaultdict

from stand_in import INFER
from workerbridge import UnansweredError, WorkerError
from workerbridge._core import frames
from workerbridge._core.effects import CANCELLED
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
        """Jobs that a state which was copied or rewound does not know to have succeeded."""
        self.sent_to = defaultdict(set)
        self.last_sent_to = {}
        self.senders = {}
        self.orders = {}
        self.submissions = 0
        self.sent = {}
        self.latest_start = {}
        self.retries = Counter()
        self.failures = Counter()
        self.unwanted = set()
        """With their process, jobs whose last submission was cancelled or timed out."""
        self.has_deleted_results = False
        self.seen = Counter()

    def on_submit(self, process, submission):
        self.unwanted.discard((process, submission.data))
        self.retries[submission.data] = max(self.retries[submission.data], submission.retries)
        if not self._is_wanted(process, submission.data):
            self.submissions += 1
            self.orders[process, submission.data] = self.submissions

    def on_step(self, process, now):
        for submission in process.open:
            require(now < submission.deadline, f"{submission.data} is past its timeout")
        in_step = [address for address in self.workers if process.is_in_step_with(address)]
        has_well_worker = any(self._is_well(process, address) for address in in_step)
        for address in in_step:
            worker = self.workers[address]
            for job in [] if worker.is_old else process.core.sessions[address].in_flight.jobs.values():
                if worker.running and worker.running[:2] == job.identity or not job.data:
                    continue
                require((process, job.data) not in self.unwanted, f"{job.data} was cancelled, and waits at {address}")
                require(not worker.is_stopping, f"{job.data} waits at {address}, which is stopping")
                require(job.worker or not has_well_worker or not worker.outage(),
                        f"{job.data} waits at {address}, which cannot work, though another worker can")

    def on_finish(self, worker):
        self.failures[worker.running.data] += worker.is_sick or worker.running.data.startswith(b"raise")

    def on_forgotten(self, data):
        self.excuses[data] += 5 + self.retries[data]

    def on_stale_state(self, disk, keys):
        for key in keys:
            record = disk.records.get(key)
            if not isinstance(record, Finished) or record.status is not None:
                self.stale.add(key.encode())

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
                elif frame_type == frames.CANCEL:
                    self._on_cancel(Message(header), sequence)
                elif frame_type == INFER:
                    self.sent_to[data].add(address)
                    self.last_sent_to[data] = address
                    has_moved = len(self.sent_to[data]) > 1 or self.failures[data] > 0
                    # A worker of release 1.2 may refuse a job, and have room again for the next that is on its way.
                    has_moved |= data in self.workers[address].refused
                    self.sent[self.senders[process, address], sequence] = (
                        process, None if has_moved else self.orders[process, data], data)

    def on_start(self, address, action):
        data = action.data
        self.starts[data] += 1
        self.seen["runs"] += 1
        self.seen["reruns"] += self.starts[data] > 1
        allowed = (5 if data.startswith(b"poison") else 1) + min(self.retries[data], self.failures[data])
        require(data in self.stale or self.starts[data] <= allowed + self.excuses[data],
                f"{data} ran again, though its state is intact and no worker died with it")
        process, order, _ = self.sent[action.controller_id, action.sequence]
        if order is not None:
            run, latest = self.latest_start.get((process, address), (0, 0))
            is_rerun = self.starts[data] > 1 and run != self.workers[address].run
            require(order >= latest or is_rerun, f"{data} started at {address} after a job that was submitted later")
            self.latest_start[process, address] = (self.workers[address].run, order)

    def on_outcome(self, process, submission, outcome):
        data = submission.data
        require(submission in process.open, f"{data} had two outcomes")
        if submission.is_cancelled or outcome is CANCELLED:
            kind = "cancelled"
            require(submission.is_cancelled or submission.is_called_off, f"{data} was cancelled by nobody")
        elif isinstance(outcome, UnansweredError):
            kind = outcome.reason
            is_due = {"poison": True, "replaced": not process.world.settings.waits_for_turn,
                      "lost": self.has_deleted_results, "timeout": process.world.now >= submission.deadline}
            require(is_due.get(kind), f"{data}: {outcome}")
            self.excuses[data] += kind == "lost"
        elif isinstance(outcome, WorkerError):
            kind = "raised"
            require(outcome.message in ("sick", f"KeyError: {data[6:].decode()!r}"), f"{data} got another's: {outcome}")
            require(self.failures[data] > submission.retries, f"{data} failed with retries left")
        else:
            kind = "outputs"
            require(outcome == data and not data.startswith(b"raise"), f"{data} got another's output: {outcome}")
        self.seen[kind] += 1
        if kind in ("cancelled", "timeout") and not self._is_wanted(process, data, but=submission):
            self.unwanted.add((process, data))

    def _is_wanted(self, process, data, but=None):
        return any(other.data == data and not (other.is_cancelled or other.is_called_off or other is but)
                   for other in process.open)

    def _is_well(self, process, address):
        worker, health = self.workers[address], process.core.sessions[address].health
        return not (worker.outage() or worker.is_stopping or health.is_ejected) and health.can_work()

    def _on_cancel(self, header, sequence):
        _, _, data = self.sent[header.number(2), sequence]
        self.seen["cancels"] += 1
        self.sent_to[data].add("by a cancel")
        self.excuses[data] += header.number(1)

    def _on_log(self, process, line):
        if away := re.match(r"(\S+) has been away", line):
            self.seen["failovers"] += 1
            for data in [data for data, address in self.last_sent_to.items() if address == away[1]]:
                self.excuses[data] += 1
                self.sent_to[data].add("by failover")
        elif "is left out" in line:
            self.seen["left out"] += 1
        elif taken := re.match(r"another controller took (\w+)", line):
            admitted = self.workers[taken[1]].admitted
            require(process in admitted and set(admitted[admitted.index(process):]) != {process},
                    f"{taken[1]} refused a controller that was never replaced")
