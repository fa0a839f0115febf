"""Clients and workers in one thread and in simulated time, with faults chosen by a seed."""

import math
from collections import Counter
from random import Random

from simulated_client import Disk, Process
from simulation_rules import Broken, Rules, require
from stand_in import StandIn
from workerbridge._core.router import Settings

FAULTS_PER_WORLD = 25
SETTLE_LIMIT_S = 120
STEPS_S = [0.001] * 6 + [0.01] * 6 + [0.1, 0.4]


def simulate(seed, faults):
    """Gives a count of what happened. A failure names the seed that repeats it as the first world."""
    seen = Counter()
    for world_seed in range(seed, seed + math.ceil(faults / FAULTS_PER_WORLD)):
        world = World(world_seed)
        try:
            world.run()
        except Exception as error:
            raise Broken(f"seed {world_seed}, at {world.now:.3f} s: {error}") from error
        seen += world.rules.seen
    return seen


class World:
    def __init__(self, seed):
        self.random = random = Random(seed)
        self.now = 0.0
        self.workers = {f"w{number}": StandIn(number + 1, random.choice([2, 8]), random.choice([6, 10**9, 10**9]),
                                              is_old=random.random() < 0.2)
                        for number in range(random.randint(1, 3))}
        self.settings = Settings(list(self.workers), random.choice([1, 4, 16]), random.choice([0.3, 2, math.inf]),
                                 waits_for_turn=random.random() < 0.2)
        self.rules = Rules(self.workers)
        self.routes = []
        self.restart_at = {}
        self.disks = [Disk()]
        self.backups = []
        self.processes = [Process(self, self.disks[0], self.settings)]
        self.jobs = 0
        # Each world has only some kinds of fault, so that none is always hidden by a worse one.
        kinds = [self.cut, self.silence, self.crash_worker, self.stop_worker, self.crash_client, self.take_over,
                 self.fill_disk, self.delete_results, self.copy_state, self.rewind_state, self.break_children,
                 self.sicken, self.call_off_jobs]
        self.faults = random.sample(kinds, random.randint(2, len(kinds)))

    def run(self):
        for _ in range(FAULTS_PER_WORLD):
            for _ in range(self.random.choice([1, 5, 20, 40])):
                self.use(self.random.choice(self.processes))
                self.step(self.random.choice(STEPS_S))
            fault = self.random.choice(self.faults)
            self.rules.seen[fault.__name__] += 1
            fault()
        for worker in self.workers.values():
            worker.is_disk_full = worker.has_no_child = worker.is_sick = False
        while self.settings.waits_for_turn and len(self.processes) > 1:
            self.processes.pop().kill()
        self.settle()
        for disk in self.disks:
            self.run_script_again(disk)

    def settle(self):
        deadline = self.now + SETTLE_LIMIT_S
        while waiting := [submission.data for process in self.processes for submission in process.open]:
            require(self.now < deadline, f"{waiting} still wait, {SETTLE_LIMIT_S} s after the last fault")
            self.step(0.02)

    def run_script_again(self, disk):
        while self.processes:
            self.processes.pop().kill()
        for _ in range(20):
            self.step(0.02)
        process = Process(self, disk, self.settings)
        self.processes.append(process)
        for key in disk.keys:
            process.submit(key.encode(), key, None)
        self.settle()
        require(not process.core.forget(disk.keys), "keys that have an outcome cannot be forgotten")

    def use(self, process):
        random, disk = self.random, process.disk
        choice = random.random()
        worker = random.choice(list(self.workers)) if random.random() < 0.15 else None
        options = (worker, random.choice([0, 0, 0, 1, 2]), random.choice([0.01, 0.2, 2] + [math.inf] * 20))
        if choice < 0.25 and len(process.open) < 30:
            self.jobs += 1
            name = f"{random.choices(['job', 'raise', 'poison'], [90, 9, 0.5])[0]} {self.jobs}"
            key = name if random.random() < 0.85 else None
            disk.keys += filter(None, [key])
            process.submit(name.encode(), key, *options)
        elif choice < 0.35 and disk.keys:
            key = random.choice(disk.keys[-15:])
            process.submit(key.encode(), key, *options)
        elif choice < 0.38 and process.open:
            process.cancel(random.choice(list(process.open)))
        elif choice < 0.385 and disk.keys:
            key = random.choice(disk.keys)
            if not process.core.forget([key]):
                self.rules.on_forgotten(key.encode())
        elif choice < 0.42:
            self.backups = [*self.backups[-3:], (disk, disk.copy())]

    def step(self, seconds):
        self.now += seconds
        for process in self.processes:
            process.turn()
        self.routes = [route for route in self.routes if not route.pipe.is_closed_by_worker]
        for route in self.routes:
            route.carry(self.random)
        for address, worker in self.workers.items():
            if worker.is_up:
                self.work(address, worker)
            elif self.now >= self.restart_at.setdefault(address, self.now + self.random.choice([0, 0.05, 0.5, 3])):
                del self.restart_at[address]
                worker.now = self.now
                worker.start()
        for process in self.processes:
            self.rules.on_step(process, self.now)

    def work(self, address, worker):
        if worker.running and self.random.random() < 0.25:
            self.rules.on_finish(worker)
            worker.finish()
        if action := worker.start_next():
            self.rules.on_start(address, action)
            if action.data.startswith(b"poison"):
                return self.crash(worker)
        worker.is_disk_full &= self.random.random() > 0.02
        worker.has_no_child &= self.random.random() > 0.02
        worker.is_sick &= self.random.random() > 0.005
        worker.poll(self.now)

    def crash(self, worker):
        if worker.is_up:
            self.rules.on_crash(worker)
            worker.crash()

    def any_worker(self):
        return self.random.choice(list(self.workers.values()))

    def restart(self, process, disk):
        process.turn(is_killed_midway=self.random.random() < 0.5)
        process.kill()
        self.processes[self.processes.index(process)] = Process(self, disk, self.settings)

    def start_beside(self, disk):
        if len(self.processes) > 1:
            self.processes.pop(self.random.randrange(2)).kill()
        self.disks = [*self.disks[-2:], disk]
        self.processes.append(Process(self, disk, self.settings))

    def cut(self):
        if self.routes:
            route = self.random.choice(self.routes)
            # The client is told at once. The worker may hear nothing until its silence limit.
            end = route.pipe
            route.pipe = type(end)(end.owner)
            route.pipe.is_closed_by_worker = True
            end.is_closed_by_controller = self.random.random() < 0.7

    def silence(self):
        if self.routes:
            self.random.choice(self.routes).is_silent = True

    def crash_worker(self):
        self.crash(self.any_worker())

    def stop_worker(self):
        self.any_worker().stop()

    def crash_client(self):
        process = self.random.choice(self.processes)
        self.restart(process, process.disk)

    def take_over(self):
        idle = [disk for disk in self.disks if all(process.disk is not disk for process in self.processes)]
        disk = self.random.choice([*idle, Disk()])
        self.disks = [other for other in self.disks if other is not disk]
        self.start_beside(disk)

    def fill_disk(self):
        self.any_worker().is_disk_full = True

    def break_children(self):
        self.any_worker().has_no_child = True

    def sicken(self):
        self.any_worker().is_sick = True

    def call_off_jobs(self):
        process = self.random.choice(self.processes)
        for submission in [each for each in process.open if self.random.random() < 0.5]:
            process.call_off(submission, stop=self.random.random() < 0.5)

    def delete_results(self):
        self.rules.on_deleted(self.any_worker().delete_acknowledged())

    def copy_state(self):
        disk = self.random.choice(self.processes).disk.copy()
        self.rules.on_stale_state(disk, disk.keys)
        self.start_beside(disk)

    def rewind_state(self):
        process = self.random.choice(self.processes)
        backups = [backup for disk, backup in self.backups if disk is process.disk]
        if backups:
            disk = self.random.choice(backups).copy()
            disk.keys = list(process.disk.keys)
            self.rules.on_stale_state(disk, disk.keys)
            self.disks = [disk if other is process.disk else other for other in self.disks]
            self.restart(process, disk)
