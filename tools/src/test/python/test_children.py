"""What real models and their libraries do to the process that they share with `serve`."""

import os
import signal
import socket
import struct
import subprocess
import sys
import textwrap
from pathlib import Path
from unittest import mock

from harness import CHILD, HERE, LIMIT_S, BridgeTest, wait_until


class ChildrenTest(BridgeTest):
    def serve_model(self, source, *options):
        model = self.directory / "model.py"
        model.write_text("import os, sys, workerbridge\n" + textwrap.dedent(source))
        bridge = self.serve(*options, "--worker", "process", "--", sys.executable, model)
        return bridge, self.connect(bridge)

    def error_of(self, client, data):
        return client.submit(data).exception(LIMIT_S).message

    def test_the_function_is_not_called_with_a_part_of_its_input(self):
        request = struct.pack(">II", 1, 100) + b"print it".ljust(100)
        for size in 2, 6, 50:
            with self.subTest(size), socket.socket(socket.AF_UNIX) as listener:
                listener.bind(str(self.directory / f"socket{size}"))
                listener.listen()
                with mock.patch.dict(os.environ, WORKERBRIDGE_SOCKET=listener.getsockname()):
                    child = self.spawn(sys.executable, HERE / "child.py", stdout=subprocess.PIPE,
                                       stderr=subprocess.STDOUT)
                with listener.accept()[0] as link:
                    link.recv(4, socket.MSG_WAITALL)
                    link.sendall(request[:size])
                self.assertEqual((child.stdout.read(), child.wait()), ("", 0))

    def test_only_the_values_own_bytes_cross_in_either_direction(self):
        import numpy as np
        refused = ["np.array(['cat'], object)", "np.zeros(1, [('a', 'i4'), ('b', 'O')])", "np.array(['cat'])[0]",
                   "np.ma.array([1, 2], mask=[0, 1])", "np.zeros(1, 'M8[s]')", "ctypes.c_char_p(b'cat')"]
        taken = ["np.ones(2, complex)", "np.ones((2, 3), order='F').cumsum(1)", "np.ones(1, [('Oz', 'i4')])"]
        names = {"np": np, "ctypes": __import__("ctypes")}
        _, client = self.serve_model("import ctypes, numpy as np; workerbridge.serve(lambda source: eval(source))")

        for source in refused:
            self.assertRaisesRegex(TypeError, "must be bytes", client.submit, eval(source, names))
            self.assertRegex(self.error_of(client, source.encode()), "TypeError: the function must give bytes")
        for source in taken:
            self.assert_gives(client.submit(source.encode()), eval(source, names).tobytes())

    def test_a_batch_function_may_reuse_its_buffer_and_empty_its_list(self):
        bridge, client = self.serve_model("""
            def infer(inputs, buffer=bytearray(1)):
                while not os.path.exists("go"):
                    pass
                while inputs:
                    buffer[:] = inputs.pop(0)
                    yield buffer
            workerbridge.serve_batches(lambda inputs: set(inputs) if inputs == [b"set"] else infer(inputs), limit=8)
        """)
        futures = [client.submit(bytes([number])) for number in range(8)]
        client.get_worker_state().result(LIMIT_S)
        bridge.release("go")

        self.assertEqual(b"".join(future.result(LIMIT_S) for future in futures), bytes(range(8)))
        self.assertIn("in order", self.error_of(client, b"set"))
        self.assertEqual(bridge.log().count("Traceback"), 1)

    def test_whatever_the_function_raises_fails_only_its_job(self):
        bridge, client = self.serve_model("""
            import asyncio, socket
            class Unprintable(Exception):
                def __str__(self):
                    raise self
            def infer(source):
                exec(source)
                return source
            socket.setdefaulttimeout(0)
            workerbridge.serve(infer)
        """)
        for source, name in [("raise asyncio.CancelledError", "CancelledError"), ("next(iter(()))", "StopIteration"),
                             ("raise GeneratorExit", "GeneratorExit"), ("raise Unprintable", "Unprintable"),
                             ("raise BrokenPipeError", "BrokenPipeError"), ("infer(source)", "RecursionError"),
                             ("raise OSError('\\udcff')", "\\udcff"), ("sys.stderr.close(); 1 / 0", "ZeroDivision")]:
            self.assertIn(name, self.error_of(client, source.encode()))
        self.assertEqual(bridge.log().count("is ready"), 1)
        self.assertIn("exited with status 137", self.error_of(client, b"sys.exit(137)"))

    def test_a_model_with_shared_memory_starts_again_after_a_crash_and_after_the_run_limit(self):
        _, client = self.serve_model(f"""
            import time
            from multiprocessing.shared_memory import SharedMemory
            weights = SharedMemory("weights-{self.directory.name}", create=True, size=10)
            if not os.fork():
                time.sleep(600)
            workerbridge.serve(lambda data: eval(data))
        """, "--run-limit", "3s")

        self.assertIn("two child processes", self.error_of(client, b"os.kill(os.getpid(), 9)"))
        self.assertIn("longer than the limit", self.error_of(client, b"time.sleep(600)"))
        self.assert_gives(client.submit(b"b'well'"), b"well")

    def test_an_exit_handler_has_the_shutdown_timeout(self):
        bridge, client = self.serve_model("""
            import atexit, time
            atexit.register(lambda: (time.sleep(2), print("saved")))
            workerbridge.serve(bytes)
        """, "--shutdown-timeout", "2m")
        self.assert_gives(client.submit(b"a"), b"a")

        bridge.process.terminate()
        bridge.process.wait()
        self.assertIn("child 0: saved", bridge.log())

    def test_a_child_inherits_every_variable_and_blocks_no_signal(self):
        variables = {"MY-VAR": "it's $(so)\n\"", "app.name": "é", "-x": ""}
        with mock.patch.dict(os.environ, variables):
            _, client = self.serve_model("import signal; workerbridge.serve(lambda data: ascii(eval(data)).encode())")

        for name, value in variables.items():
            self.assert_gives(client.submit(b"os.environ[%a]" % name), ascii(value).encode())
        self.assert_gives(client.submit(b"signal.pthread_sigmask(signal.SIG_BLOCK, [])"), b"set()")

    def test_a_healthy_log_gets_every_line(self):
        bridge, client = self.serve_model("workerbridge.serve(lambda _: print(('x' * 60 + '\\n') * 50_000) + 1)")

        self.error_of(client, b"")
        bridge.process.terminate()
        bridge.process.wait()
        self.assertEqual(bridge.log().count("x" * 60), 50_000)
        self.assertIn("child 0: TypeError", bridge.log())

    def test_a_pause_of_the_bridge_does_not_count_against_the_run_limit(self):
        bridge, client = self.serve_model("""
            import signal, time
            def infer(data):
                os.kill(os.getppid(), signal.SIGSTOP)
                time.sleep(5)
                os.kill(os.getppid(), signal.SIGCONT)
                time.sleep(0.1)
                return data
            workerbridge.serve(infer)
        """, "--run-limit", "4s")
        self.addCleanup(bridge.process.send_signal, signal.SIGCONT)

        self.assert_gives(client.submit(b"quick"), b"quick")

    def test_a_scratch_folder_is_kept_while_it_is_in_use_whatever_its_owners_pid(self):
        (self.directory / "tmp").mkdir()
        model = self.directory / "model.py"
        model.write_text("import os, time\nprint('at', os.environ['WORKERBRIDGE_SOCKET'])\ntime.sleep(600)")
        with mock.patch.dict(os.environ, JAVA_TOOL_OPTIONS=f"-Djava.io.tmpdir={self.directory / 'tmp'}"):
            loading = self.serve("--worker", "process", "--", sys.executable, model)
            loading.await_log("child 0: at")
            folder, = (self.directory / "tmp").glob("workerbridge-scratch-*")
            # As it would look from another PID namespace.
            folder = folder.rename(Path(folder.parent, "workerbridge-scratch-99999999-0"))
            self.serve(*CHILD).await_log("is ready")
            self.assertTrue(folder.exists())

            loading.kill()
            self.serve(*CHILD)
        wait_until(lambda: not folder.exists())
