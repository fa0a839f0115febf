"""Runs the packaged command for the tests, and ends what it started."""

import contextlib
import http.client
import logging
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

import workerbridge

HERE = Path(__file__).resolve().parent
TOOLS = HERE.parents[2]
LIMIT_S = 180
CHILD = ["--worker", "process", "--", sys.executable, HERE / "child.py"]

logging.getLogger("workerbridge").addHandler(logging.NullHandler())


def wait_until(condition):
    deadline = time.monotonic() + LIMIT_S
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError("the condition never held")
        time.sleep(0.002)
    return value


def manual_blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (TOOLS.parent / page).read_text(), re.DOTALL)


def environment(tools=TOOLS):
    return {**os.environ, "WORKERBRIDGE_HOME": str(tools / "target"), "JAVA_OPTS": "-Xmx256m -XX:TieredStopAtLevel=1",
            "WORKERBRIDGE_WARM_UP": "0", "PATH": f"{tools / 'src/dist/bin'}:{os.environ['PATH']}"}


class Bridge:
    """A worker that comes back on the same port and journal."""

    def __init__(self, directory, options, tools):
        self.directory = Path(tempfile.mkdtemp(dir=directory))
        self.port = 0
        self._options = options
        self._tools = tools
        self.start()

    def start(self):
        command = ["workerbridge", "serve", "--port", self.port, "--idle", "backoff", *self._options]
        with open(self.directory / "out", "w") as out, open(self.directory / "log", "a") as log:
            self.process = subprocess.Popen(list(map(str, command)), cwd=self.directory, env=environment(self._tools),
                                            stdin=subprocess.DEVNULL, stdout=out, stderr=log)

    def is_listening(self):
        assert self.process.poll() is None, self.log()
        return (self.directory / "out").read_text().endswith("\n")

    @property
    def address(self):
        if not self.port:
            wait_until(self.is_listening)
            self.port = int((self.directory / "out").read_text().rpartition(":")[2])
        return f"127.0.0.1:{self.port}"

    def log(self):
        return (self.directory / "log").read_text()

    def health(self):
        return self.get("/health")

    def get(self, path):
        self.await_log("/metrics")
        connection = http.client.HTTPConnection(re.findall(r"http://(\S+)/metrics", self.log())[-1])
        with contextlib.closing(connection):
            connection.request("GET", path)
            return connection.getresponse().read().decode()

    def await_log(self, text, times=1):
        wait_until(lambda: self.log().count(text) >= times)

    def release(self, name):
        """Ends the child's `await NAME`."""
        (self.directory / name).touch()

    def kill(self):
        self.process.kill()
        self.process.wait()


class BridgeTest(unittest.TestCase):
    def setUp(self):
        directory = tempfile.TemporaryDirectory()
        self.addCleanup(directory.cleanup)
        self.directory = Path(directory.name)

    def serve(self, *options, tools=TOOLS):
        bridge = Bridge(self.directory, options, tools)
        self.addCleanup(bridge.kill)
        return bridge

    def tools_of(self, version):
        tools = TOOLS / f"target/release-{version}/tools"
        self.assertTrue(tools.is_dir(), "scripts/check-compatibility builds the releases")
        return tools

    def connect(self, *bridges, **options):
        client = workerbridge.Client([bridge.address for bridge in bridges], **options)
        self.addCleanup(client.close, wait=False)
        return client

    def spawn(self, *command, **options):
        process = subprocess.Popen(list(map(str, command)), cwd=self.directory, env=environment(), text=True, **options)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        return process

    def output_of(self, *command):
        process = self.spawn(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        output = process.stdout.read()
        self.assertEqual(process.wait(), 0, f"{shlex.join(map(str, command))}\n{output}")
        return output

    def assert_gives(self, future, expected):
        self.assertEqual(future.result(LIMIT_S), expected)

    def assert_unanswered(self, future, reason):
        error = future.exception(LIMIT_S)
        self.assertIsInstance(error, workerbridge.UnansweredError)
        self.assertEqual(error.reason, reason, error)
