"""Times a Python echo in one child process of each system, in turns. scripts/compare-python runs it."""

from __future__ import annotations

import contextlib
import gc
import multiprocessing
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Callable, ContextManager, Iterator, NamedTuple

import workerbridge

TURN_S = 2

Submit = Callable[[bytes], Callable[[], bytes]]
"""Starts a job, and gives the function that waits for its output."""


class Figures(NamedTuple):
    round_trip_us: float
    per_second: float


def main(launcher: str, turns: int, size: int) -> None:
    data, in_flight = os.urandom(size), 256 if size < 10_000 else 16
    with contextlib.ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        address = start_bridge(stack, launcher, directory)
        pool = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
        dask = start_dask(stack, directory)
        celery = start_celery(stack, directory)
        systems: dict[str, Callable[[], ContextManager[Submit]]] = {
            "Worker Bridge": lambda: bridge_client(address, None),
            "with state and keys": lambda: bridge_client(address, directory / "jobs.db"),
            "ProcessPoolExecutor": lambda: contextlib.nullcontext(lambda data: pool.submit(bytes, data).result),
            "Celery with Redis": lambda: contextlib.nullcontext(celery),
            "Dask": lambda: contextlib.nullcontext(dask),
        }
        figures: dict[str, list[Figures]] = {name: [] for name in systems}
        for turn in range(-2, turns):
            for name in reversed(systems) if turn % 2 else systems:
                with systems[name]() as submit:
                    measured = measure(submit, data, in_flight)
                if turn >= 0:
                    figures[name].append(measured)
    print(f"{size} bytes each way; the rate is in rounds of {in_flight}; medians of {turns} turns")
    print(f"{'':22}{'p50 us':>10}{'per second':>12}   Worker Bridge over it: p50, rate")
    for name, own in figures.items():
        pairs = list(zip(figures["Worker Bridge"], own))
        print(f"{name:22}{statistics.median(turn.round_trip_us for turn in own):10.0f}"
              f"{statistics.median(turn.per_second for turn in own):12.0f}   "
              f"{spread([ours.round_trip_us / theirs.round_trip_us for ours, theirs in pairs])}, "
              f"{spread([ours.per_second / theirs.per_second for ours, theirs in pairs])}")


def spread(ratios: list[float]) -> str:
    return f"{statistics.geometric_mean(ratios):.3g}x (turns: {min(ratios):.3g}x to {max(ratios):.3g}x)"


def measure(submit: Submit, data: bytes, in_flight: int) -> Figures:
    def rounds(count: int) -> list[float]:
        times: list[float] = []
        end = time.perf_counter() + TURN_S
        while (start := time.perf_counter()) < end:
            for wait in [submit(data) for _ in range(count)]:
                if wait() != data:
                    raise AssertionError("an output differs from its input")
            times.append(time.perf_counter() - start)
        return times

    return Figures(statistics.median(rounds(1)) * 1e6, in_flight / statistics.mean(rounds(in_flight)))


@contextlib.contextmanager
def bridge_client(address: str, state: Path | None) -> Iterator[Submit]:
    """Connected only for its own turn, since the bridge spins on a core while it has a controller."""
    with workerbridge.Client(address, state=state) as client:
        yield lambda data: client.submit(data, key=uuid.uuid4().hex if state else None).result


def start_bridge(stack: contextlib.ExitStack, launcher: str, directory: Path) -> str:
    model = "import workerbridge; workerbridge.serve(lambda data: data)"
    bridge = start(stack, directory, launcher, "serve", "--port", "0", "--worker", "process", "--",
                   sys.executable, "-c", model)
    assert bridge.stdout is not None
    return bridge.stdout.readline().split()[-1]


def start_dask(stack: contextlib.ExitStack, directory: Path) -> Submit:
    import distributed

    cluster = stack.enter_context(distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0",
        local_directory=str(directory)))
    client = stack.enter_context(distributed.Client(cluster))

    def submit(data: bytes) -> Callable[[], bytes]:
        # Equal inputs would otherwise be computed once.
        future = client.submit(bytes, data, pure=False)
        return lambda: bytes(future.result())

    return submit


def start_celery(stack: contextlib.ExitStack, directory: Path) -> Submit:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    redis = start(stack, directory, "redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "",
                  "--appendonly", "yes", "--appendfsync", "everysec")
    assert redis.stdout is not None
    next(line for line in redis.stdout if "Ready to accept" in line)
    os.environ.update(REDIS_URL=f"redis://127.0.0.1:{port}", C_FORCE_ROOT="1")
    start(stack, directory, sys.executable, "-W", "ignore", "-m", "celery", "--quiet", "--app", "celery_echo", "worker",
          "--concurrency", "1", "--without-gossip", "--without-mingle", "--without-heartbeat")
    from celery_echo import echo

    # A result that is collected talks to Redis, so none may outlive it.
    stack.callback(gc.collect)

    def submit(data: bytes) -> Callable[[], bytes]:
        result = echo.delay(data)
        return lambda: bytes(result.get(timeout=60))

    return submit


def start(stack: contextlib.ExitStack, directory: Path, *command: str) -> subprocess.Popen[str]:
    process = stack.enter_context(subprocess.Popen(command, cwd=directory, stdout=subprocess.PIPE, text=True))
    stack.callback(process.terminate)
    return process


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
