"""A model that does what each input tells it to."""

import os
import select
import signal
import socket
import struct
import subprocess
import sys
import time

import workerbridge


def infer(data):
    order, _, argument = data[:200].decode("latin-1").rstrip().partition(" ")
    if os.path.exists("sick"):
        raise RuntimeError("CUDA error")
    if order == "raise":
        raise KeyError(argument)
    if order == "shout":
        raise KeyError("!" * int(argument))
    if order == "text":
        return argument
    if order == "crash":
        with open("crashes", "a") as crashes:
            crashes.write("x")
        os.kill(os.getpid(), signal.SIGSEGV)
    if order == "print":
        os.write(1, b"\x00\x00\x00\x01 raw \x1b[2J\n")
        print("printed", argument)
    if order == "hang":
        helper = subprocess.Popen(["sleep", "600"])
        print("hanging as", os.getpid(), helper.pid)
        # This child answers when any helper dies. With 100 helpers it has time to, before the kill reaches it.
        for _ in range(100):
            os.spawnlp(os.P_NOWAIT, "sleep", "sleep", "600")
        os.wait()
    if order == "await":
        print("awaiting", argument)
        while not os.path.exists(argument):
            time.sleep(0.01)
    if order == "fork":
        copy = os.fork()
        if copy:
            os.waitpid(copy, 0)
    if order == "who":
        return f"{workerbridge.child_number()} {os.getpid()}".encode()
    if order == "sleep":
        print("sleeping", argument)
        time.sleep(float(argument))
    if order == "zeros":
        return bytes(int(argument))
    return data


def connect():
    link = socket.socket(socket.AF_UNIX)
    link.connect(os.environ["WORKERBRIDGE_SOCKET"])
    link.sendall(struct.pack(">I", 1))
    return link


if os.path.exists("broken"):
    sys.exit("the weights are missing")
if os.path.exists("wedged"):
    time.sleep(600)
if "once" in sys.argv:
    link = connect()
    link.sendall(link.recv(12, socket.MSG_WAITALL))
    # It ends with the next request unread.
    select.select([link], [], [])
elif "detach" in sys.argv:
    link = connect()
    request = link.recv(12, socket.MSG_WAITALL)
    # A process that the bridge cannot kill keeps the socket. It echoes the request a little late, or never.
    if request.endswith(b"late"):
        echo = subprocess.Popen(["sh", "-c", "sleep 0.2; cat"], stdin=subprocess.PIPE, stdout=link,
                                start_new_session=True)
        os.write(echo.stdin.fileno(), request)
    else:
        subprocess.Popen(["cat"], stdin=link, start_new_session=True)
    os._exit(3)
elif "batches" in sys.argv:
    workerbridge.serve_batches(lambda inputs: [infer(data) + b" of %d" % len(inputs) for data in inputs], limit=3)
else:
    workerbridge.serve(infer)
