"""The client's state machine in a simulated process, with a dictionary for its state and pipes for its sockets."""

import copy
import hashlib
import math
from random import Random

from stand_in import Pipe
from workerbridge._core import actions
from workerbridge._core.effects import Command
from workerbridge._core.job import Job
from workerbridge._core.records import Running
from workerbridge._core.scheduler import Scheduler


class Disk:
    def __init__(self):
        self.records = {}
        self.cursors = {}
        self.keys = []
        """All that a script with this state has submitted."""

    def copy(self):
        disk = Disk()
        vars(disk).update({name: copy.copy(value) for name, value in vars(self).items()})
        return disk


def clear(effects):
    for pending in vars(effects).values():
        pending.clear()


class Submission:
    def __init__(self, data, retries=0, deadline=math.inf):
        self.data = data
        self.retries = retries
        self.deadline = deadline
        self.has_begun = self.is_cancelled = self.is_called_off = False

    def begin(self):
        self.has_begun = not self.is_cancelled
        return self.has_begun

    def cancelled(self):
        return self.is_cancelled


class Route:
    """The network between a client and a worker, which delays bytes, splits them, and may go silent."""

    def __init__(self, owner):
        self.pipe = Pipe(owner)
        self.unsent = bytearray()
        self.is_closed = self.is_silent = False

    def carry(self, random):
        if not self.is_silent:
            self.pipe.to_worker += take_some(self.unsent, random)
            self.pipe.is_closed_by_controller |= self.is_closed and not self.unsent


def take_some(buffer, random):
    count = len(buffer) if not buffer or random.random() < 0.7 else random.randrange(len(buffer))
    data = bytes(buffer[:count])
    del buffer[:count]
    return data


class Process:
    def __init__(self, world, disk, settings):
        self.world = world
        self.disk = disk
        self.random = world.random
        running = {key: record for key, record in disk.records.items() if isinstance(record, Running)}
        self.core = Scheduler(settings, dict(disk.cursors), running, world.now, Random(self.random.getrandbits(64)))
        self.routes = {}
        self.dialing = []
        self.open = {}
        """Submissions with no outcome. A dictionary keeps their order, which a seed needs."""
        self.unwithdrawn = []

    def submit(self, data, key, worker, retries=0, timeout=math.inf):
        submission = Submission(data, retries, self.world.now + timeout)
        self.world.rules.on_submit(self, submission)
        self.open[submission] = None
        job = Job(actions.infer(0, 0, 1), data, key, hashlib.sha256(data).digest(), worker)
        job.retries, job.deadline, job.stop_at = retries, submission.deadline, submission.deadline
        self.core.submit(job, submission, self.disk.records.get(key))

    def cancel(self, submission):
        if not submission.has_begun and not submission.is_cancelled:
            submission.is_cancelled = True
            self.unwithdrawn.append(submission)

    def call_off(self, submission, stop):
        submission.is_called_off = True
        self.core.cancel(submission, stop)

    def is_in_step_with(self, address):
        """It has the worker, and each has read all that the other has to say."""
        route, worker = self.routes.get(address), self.world.workers[address]
        return (route and worker.is_up and worker.current and worker.current.pipe is route.pipe and not route.is_silent
                and not (route.unsent or route.pipe.to_worker or route.pipe.to_controller or self.unwithdrawn)
                and self.core.sessions[address].is_ready and self.core.clock.deadline > self.world.now)

    def turn(self, is_killed_midway=False):
        self.core.clock.now = self.world.now
        if self.unwithdrawn and self.random.random() < 0.5:
            self.core.cancel(self.unwithdrawn.pop(0))
        self._receive()
        self.core.poll()
        effects = self.core.effects
        self.disk.cursors.update(effects.cursors)
        self.disk.records.update(effects.records)
        self.world.rules.on_stored(self, effects)
        if not is_killed_midway:
            self._carry_out(effects)
        clear(effects)

    def kill(self):
        for route in self.routes.values():
            del route.unsent[self.random.randint(0, len(route.unsent)):]
            route.is_closed = True

    def _receive(self):
        for address, route in list(self.routes.items()):
            session = self.core.sessions[address]
            data = b"" if route.is_silent else take_some(route.pipe.to_controller, self.random)
            if data:
                session.on_bytes(data)
            elif route.pipe.is_closed_by_worker and not route.pipe.to_controller and not route.is_silent:
                self.routes.pop(address).is_closed = True
                session.on_disconnected("closed")
        if self.dialing and self.random.random() < 0.7:
            self._dial(self.dialing.pop(0))

    def _dial(self, address):
        worker, session = self.world.workers[address], self.core.sessions[address]
        if worker.is_up and not worker.is_stopping:
            route = self.routes[address] = Route(self)
            self.world.routes.append(route)
            worker.accept(route.pipe)
            session.on_connected()
        else:
            session.on_disconnected("refused")

    def _carry_out(self, effects):
        for address, command in effects.commands:
            if command is Command.CONNECT:
                self.dialing.append(address)
            else:
                self.routes.pop(address).is_closed = True
        for address, parts in effects.frames.items():
            self.routes[address].unsent += b"".join(parts)
        for submission, outcome in effects.outcomes:
            self.world.rules.on_outcome(self, submission, outcome)
            del self.open[submission]
