"""Holds the jobs that wait, and decides which goes to which worker, and when."""

from __future__ import annotations

import logging
import math
from typing import Callable, Iterable, NamedTuple

from workerbridge._core import actions
from workerbridge._core.clock import Clock
from workerbridge._core.effects import Effects
from workerbridge._core.job import Job, JobQueue
from workerbridge._core.session import Session

CRASHES_TO_RUN_ALONE = 2
_START_WAIT_S = 1
# Longer than another controller takes to look at a worker.
_FAILOVER_WHEN_REPLACED_S = 5


class Settings(NamedTuple):
    addresses: list[str]
    max_in_flight: int
    failover_s: float
    waits_for_turn: bool = False
    has_state: bool = True


class _Lane:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.held = session.in_flight.jobs
        self.own = JobQueue()
        """The jobs that may go only to this worker."""
        self.looks = JobQueue()
        """Requests for its state, which change nothing, and so need not wait for earlier jobs."""
        self.own_limit = self.shared_limit = 0
        self.is_in_use = False


class Router:
    def __init__(self, settings: Settings, sessions: list[Session], send: Callable[[Session, Job], None],
                 on_returned: Callable[[Job], None], clock: Clock, effects: Effects) -> None:
        self._settings = settings
        self._send = send
        self._on_returned = on_returned
        self._clock = clock
        self._effects = effects
        self._by_address = {session.address: _Lane(session) for session in sessions}
        # Those that have not ended. The one that was given a job longest ago is first.
        self._lanes = list(self._by_address.values())
        self._shared = JobQueue()
        self._start_deadline: float | None = clock.now + _START_WAIT_S

    def live_sessions(self) -> list[Session]:
        return [lane.session for lane in self._lanes]

    def queue_of(self, job: Job) -> JobQueue:
        if job.worker is None:
            return self._shared
        lane = self._by_address[job.worker]
        return lane.looks if job.action.frame_type == actions.GET_WORKER_STATE else lane.own

    def end(self, session: Session) -> list[Job]:
        """Takes and gives the waiting jobs that now have nowhere to go."""
        lane = self._by_address[session.address]
        self._lanes.remove(lane)
        return lane.own.take_all() + lane.looks.take_all() + ([] if self._lanes else self._shared.take_all())

    def review(self) -> None:
        """Whenever a worker's connection or health has changed, or a deadline has come."""
        lanes = self._lanes
        if self._start_deadline is not None and (self._clock.has_reached(self._start_deadline) or all(
                lane.session.is_ready or lane.session.has_failed for lane in lanes)):
            self._start_deadline = None
        able = dict.fromkeys(lane for lane in lanes if lane.session.is_serving() and lane.session.health.can_work())
        self._find_outliers(able)
        for lane in lanes:
            health = lane.session.health
            lane.own_limit = self._settings.max_in_flight if lane in able else 0
            # At the start, the first worker to connect would otherwise be given everything.
            lane.shared_limit = health.job_limit(lane.own_limit) if self._start_deadline is None else 0
            lane.is_in_use = lane in able and not health.is_ejected
        if any(lane.is_in_use for lane in lanes):
            for lane in lanes:
                self._take_jobs_from(lane)

    def assign(self) -> None:
        """A job for one worker never overtakes an earlier job that could still go there, nor the other way round."""
        shared, lanes = self._shared, self._lanes
        while True:
            first = shared.first() if shared.jobs else None
            avoided = self._avoided_by(first) if first is not None and first.failed_at else ()
            chosen = None
            for lane in lanes:
                if lane.own.jobs and not self._assign_own(lane, first) or first is None:
                    continue
                is_better = chosen is None or len(lane.held) < len(chosen.held)
                if is_better and lane.session.address not in avoided and _accepts(lane, first, lane.shared_limit):
                    chosen = lane
            if first is None or chosen is None:
                break
            self._send(chosen.session, first)
            if chosen is not lanes[-1]:
                lanes.remove(chosen)
                lanes.append(chosen)
        for lane in lanes:
            while lane.looks.jobs and self._start_deadline is None and lane.session.has_room():
                self._send(lane.session, lane.looks.first())

    def _assign_own(self, lane: _Lane, first_shared: Job | None) -> bool:
        """Sends those that precede `first_shared`, and says whether all of them went."""
        while lane.own.jobs:
            job = lane.own.first()
            if first_shared is not None and first_shared.order < job.order:
                break
            if not _accepts(lane, job, lane.own_limit):
                return False
            self._send(lane.session, job)
        return True

    def _avoided_by(self, job: Job) -> tuple[str, ...]:
        """The workers at which it has failed, or as many of the latest as leave it another."""
        avoided = job.failed_at
        while avoided and all(lane.session.address in avoided for lane in self._lanes if lane.is_in_use):
            avoided = avoided[1:]
        return avoided

    def _find_outliers(self, able: Iterable[_Lane]) -> None:
        healths = [lane.session.health for lane in able]
        # The worst goes first, and those that are ejected are no measure, so one always stays.
        for health in sorted(healths, key=lambda each: -each.failure_rate):
            if health.failure_rate or health.is_ejected:
                health.compare(min((other.failure_rate for other in healths
                                    if other is not health and not other.is_ejected), default=1))

    def _take_jobs_from(self, lane: _Lane) -> None:
        session = lane.session
        if not session.is_ready:
            wait_s = self._settings.failover_s
            if session.is_awaiting_turn and wait_s != math.inf:
                wait_s = min(wait_s, _FAILOVER_WHEN_REPLACED_S)
            if self._clock.has_reached(session.away_since + wait_s):
                self._fail_over(session, wait_s)
        if not lane.is_in_use and not lane.shared_limit and session.is_serving():
            for job in lane.held.values():
                if job.worker != session.address:
                    session.cancel(job, stop=False)

    def _fail_over(self, away: Session, wait_s: float) -> None:
        jobs = away.abandon()
        if jobs:
            self._effects.log.append((logging.WARNING, f"{away.address} has been away for {wait_s:g} s; "
                                      f"its {len(jobs)} jobs go to other workers, though they may have run"))
        for job in jobs:
            job.crashes += job.run is not None and away.may_have_crashed and not away.is_awaiting_turn
            self._on_returned(job)


def _accepts(lane: _Lane, job: Job, limit: int) -> bool:
    held = lane.held
    if len(held) >= limit or not lane.session.has_room():
        return False
    if len(held) == 1 and next(iter(held.values())).crashes >= CRASHES_TO_RUN_ALONE:
        return False
    return not held or job.crashes < CRASHES_TO_RUN_ALONE
