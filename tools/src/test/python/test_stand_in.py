"""Plays the same frames to the simulation's worker and to the real one, and compares what they answer."""

import contextlib
import os
import re
import signal
import socket
from collections import deque

from harness import CHILD, LIMIT_S, TOOLS, BridgeTest, wait_until
from stand_in import INFER, Pipe, StandIn, frame
from workerbridge._core import actions, frames
from workerbridge._core.protobuf import Message, fixed64, number

MAX_HELD = 4


class Real:
    def __init__(self, test, tools):
        self.test = test
        self.bridge = test.serve("--max-held-actions", MAX_HELD, "--max-journal", "1MiB", "--shutdown-timeout", "120s",
                                 *CHILD, tools=tools)

    def connect(self):
        host, port = self.bridge.address.split(":")
        wait_until(self.bridge.is_listening)
        link = socket.create_connection((host, port), LIMIT_S)
        self.test.addCleanup(link.close)
        return link

    def await_running(self, name):
        self.bridge.await_log(f"awaiting {name}")

    def release(self, name):
        self.bridge.release(name)

    def break_children(self):
        self.bridge.release("broken")
        os.kill(int(re.findall(r"as process (\d+)", self.bridge.log())[-1]), signal.SIGKILL)

    def mend_children(self):
        (self.bridge.directory / "broken").unlink()

    def stop(self):
        self.bridge.process.send_signal(signal.SIGTERM)

    def restart(self):
        self.bridge.kill()
        self.bridge.start()


class Simulated:
    class Socket:
        def __init__(self, worker):
            self.worker = worker
            self.pipe = Pipe()
            worker.stand_in.accept(self.pipe)

        def sendall(self, data):
            self.pipe.to_worker += data
            self.worker.work()

        def recv(self, _):
            self.worker.work()
            data, self.pipe.to_controller = bytes(self.pipe.to_controller), bytearray()
            assert data or self.pipe.is_closed_by_worker, "the stand-in has nothing to say"
            return data

        def close(self):
            self.pipe.is_closed_by_controller = True
            self.worker.work()

    def __init__(self, is_old):
        self.stand_in = StandIn(journal_id=7, max_held=MAX_HELD, capacity=20, is_old=is_old)
        self.released = set()

    def work(self):
        worker = self.stand_in
        while worker.is_up:
            worker.poll(0)
            worker.start_next()
            data = worker.running.data.decode() if worker.running else None
            if data is None or data.startswith("await ") and data[6:] not in self.released:
                return
            worker.finish()

    def connect(self):
        return self.Socket(self)

    def await_running(self, name):
        assert self.stand_in.running.data == f"await {name}".encode()

    def release(self, name):
        self.released.add(name)

    def break_children(self):
        self.stand_in.has_no_child = True

    def mend_children(self):
        self.stand_in.has_no_child = False

    def stop(self):
        self.stand_in.stop()

    def restart(self):
        self.stand_in.crash()
        self.stand_in.start()


class Script:
    """Notes each answer, without what must differ: ids, run numbers, times and wording."""

    def __init__(self, worker, is_old):
        self.worker = worker
        self.is_old = is_old
        self.notes = []
        self.runs = []
        self.journal_id = 0

    def hello(self, controller_id, after=None, yields=False):
        link = Link(self, self.worker.connect())
        cursor = b"" if after is None else fixed64(3, self.journal_id) + number(4, self.runs[-1]) + number(5, after)
        link.send(frames.HELLO, 0, number(1, 1) + fixed64(2, controller_id) + cursor + number(6, 1) + number(7, yields)
                  + number(8, 1))
        return link


class Link:
    def __init__(self, script, link):
        self.script = script
        self.socket = link
        self.reader = frames.FrameReader()
        self.unread = deque()

    def send(self, *fields):
        self.socket.sendall(frame(*fields))

    def infer(self, sequence, data):
        self.send(INFER, sequence, number(1, sequence) + actions.infer(0, 0, 1).header, data)

    def cancel(self, sequence, stop=False, controller_id=0):
        self.send(frames.CANCEL, sequence, number(1, stop) + fixed64(2, controller_id))

    def note(self, count=1, windows=False):
        self.script.notes += [self.next(windows) for _ in range(count)]
        return self

    def next(self, windows=False):
        while True:
            while not self.unread:
                data = self.socket.recv(1 << 16)
                if not data:
                    return ("closed",)
                self.unread += self.reader.read(data)
            frame_type, message_id, header, body = self.unread.popleft()
            if (frame_type, message_id) == (frames.HEARTBEAT, 0):
                with contextlib.suppress(OSError):
                    self.send(frames.HEARTBEAT)
            elif frame_type != frames.WINDOW or windows:
                return self.describe(frame_type, message_id, Message(header), body)

    def describe(self, frame_type, message_id, header, body):
        if frame_type == frames.WELCOME:
            self.script.journal_id = header.number(2)
            if header.number(3) not in self.script.runs:
                self.script.runs.append(header.number(3))
            return "welcome", len(self.script.runs), *(header.number(field) for field in (4, 5, 6, 8, 10, 11, 12))
        if frame_type == frames.AVAILABILITY:
            return "availability", bool(header.text(1)), header.number(2), header.number(3)
        if frame_type >= frames.HELLO:
            return frame_type, message_id, header.number(1), header.number(3)
        status = header.number(3) if frame_type == frames.ERROR_RESULT else 0
        return "result", message_id, *(header.number(field) for field in (1, 100, 101, 102)), status, body[:20]


def cuts_and_crashes(script):
    link = script.hello(1).note(2, windows=True)
    for sequence, data in (1, b"one"), (2, b"raise two"), (5, b"await five"):
        link.infer(sequence, data)
    link.note(2).send(frames.ACK, 1)
    script.worker.await_running("five")
    link.socket.close()
    link = script.hello(1, after=1).note(3, windows=True)
    link.infer(4, b"a repeat")
    link.infer(6, b"six")
    script.worker.release("five")
    link.note(2).infer(7, b"await seven")
    script.worker.await_running("seven")
    script.hello(2).note(4)
    link.note(2)
    script.worker.restart()
    link = script.hello(1, after=3).note(2)
    link.send(frames.ACK, 9)
    link.note(2)
    script.hello(1, after=9).note(2)


def takeovers(script):
    first = script.hello(1).note()
    script.hello(2, yields=True).note(2)
    second = script.hello(2).note()
    first.note(2)
    script.hello(1).note(2)
    again = script.hello(2, yields=True).note()
    second.note(2)
    again.send(frames.ACK, 1)
    again.note(2)
    script.hello(1, yields=True).note()


def too_many_actions_and_an_orderly_stop(script):
    link = script.hello(1).note()
    link.infer(1, b"await first")
    script.worker.await_running("first")
    for sequence in range(2, MAX_HELD + 2):
        link.infer(sequence, b"waiting")
    link.note()
    script.worker.stop()
    link.note().infer(9, b"in transit")
    link.note(0 if script.is_old else MAX_HELD - 1)
    script.worker.release("first")
    link.note(MAX_HELD if script.is_old else 1)
    link.send(frames.ACK, MAX_HELD + 1)
    link.note(2)
    script.worker.restart()
    script.hello(1, after=MAX_HELD + 1).note()


def a_full_journal(script):
    link = script.hello(1).note()
    results, kinds = 0, []
    while not kinds or kinds[-1][0] != frames.GOODBYE:
        link.infer(results + 1, b"zeros 20000")
        # Whether the outage is announced before the next action comes is a matter of timing.
        answer = next(answer for answer in iter(link.next, None) if answer[0] != "availability")
        results += answer[0] == "result"
        kinds.append(("result", *answer[5:7]) if answer[0] == "result" else answer)
    script.notes += dict.fromkeys(kinds)
    script.notes.append(script.hello(1, after=results).next()[4] == results)


def cancels(script):
    link = script.hello(1).note()
    link.infer(1, b"finished")
    link.note().cancel(1, stop=True)
    for sequence in range(2, 5):
        link.infer(sequence, b"await %d" % sequence)
    script.worker.await_running("2")
    for sequence in 2, 9, 3, 3:
        link.cancel(sequence)
    link.note()
    script.worker.release("2")
    link.note().send(frames.ACK, 3)
    script.worker.await_running("4")
    link = script.hello(2, after=3).note()
    link.cancel(4, stop=True)
    link.infer(1, b"next")
    link.cancel(4, stop=True, controller_id=1)
    link.note(2)


def children_that_cannot_start(script):
    link = script.hello(1).note()
    script.worker.break_children()
    link.note()
    link = script.hello(1).note(3, windows=True)
    for sequence in 1, 2, 3:
        link.infer(sequence, b"waiting")
    link.cancel(2)
    link.note().cancel(1)
    link.note()
    script.worker.mend_children()
    script.notes += sorted(link.next()[:2] for _ in range(2))


class StandInTest(BridgeTest):
    def assert_alike(self, play, versions=("today", "1.2.0")):
        for version in versions:
            with self.subTest(version):
                is_old = version != "today"
                real = Script(Real(self, self.tools_of(version) if is_old else TOOLS), is_old)
                simulated = Script(Simulated(is_old), is_old)
                play(real)
                play(simulated)
                self.assertEqual(simulated.notes, real.notes)

    def test_cuts_and_crashes(self):
        self.assert_alike(cuts_and_crashes)

    def test_takeovers(self):
        self.assert_alike(takeovers)

    def test_too_many_actions_and_an_orderly_stop(self):
        self.assert_alike(too_many_actions_and_an_orderly_stop)

    def test_a_full_journal(self):
        self.assert_alike(a_full_journal)

    def test_cancels(self):
        self.assert_alike(cancels, ["today"])

    def test_children_that_cannot_start(self):
        self.assert_alike(children_that_cannot_start, ["today"])
