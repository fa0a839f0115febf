"""Signal handlers, forks, finalizers and the interpreter's exit, none of which may stop a client."""

import concurrent.futures
import gc
import importlib.util
import socket
import subprocess
import sys
import textwrap
from unittest import mock

import workerbridge
from harness import CHILD, LIMIT_S, BridgeTest, wait_until


class InterpreterTest(BridgeTest):
    def run_script(self, bridge, source):
        script = "import os, signal, sys, threading, workerbridge\naddress = sys.argv[1]\n" + textwrap.dedent(source)
        process = self.spawn(sys.executable, "-c", script, bridge.address, stdout=subprocess.PIPE,
                             stderr=subprocess.STDOUT)
        return process.communicate(timeout=LIMIT_S)[0]

    def test_a_signal_handler_can_close_at_every_line_of_submit(self):
        output = self.run_script(self.serve("--worker", "echo"), """
            import itertools
            def interrupt(frame, event, argument):
                if next(steps) == chosen:
                    signal.raise_signal(signal.SIGTERM)
                return interrupt
            for chosen, wait in itertools.product(range(10**6), (True, False)):
                client, steps = workerbridge.Client(address), itertools.count()
                client.submit(b"first").result()
                signal.signal(signal.SIGTERM, lambda *_: client.close(wait))
                sys.settrace(interrupt)
                try:
                    future = client.submit(b"second")
                except RuntimeError:
                    continue
                finally:
                    sys.settrace(None)
                assert future.exception() is None or future.exception().reason == "closed"
                client.close()
                if next(steps) <= chosen:
                    break
            print(chosen > 20)
        """)
        self.assertEqual(output, "True\n")

    def test_a_signal_handler_can_close_and_exit_while_it_has_interrupted_the_holder_of_a_lock(self):
        bridge = self.serve(*CHILD)
        output = self.run_script(bridge, f"""
            client, lock = workerbridge.Client(address), threading.Lock()
            def report(future):
                with lock:
                    print(future.result())
            def stop(number, frame):
                del number, frame
                open("{bridge.directory}/go", "w").close()
                client.close()
                sys.exit()
            signal.signal(signal.SIGTERM, stop)
            for data in b"await go", b"last":
                client.submit(data).add_done_callback(report)
            with lock:
                signal.raise_signal(signal.SIGTERM)
        """)
        self.assertEqual(output, "b'await go'\nb'last'\n")

    def test_a_client_works_after_the_main_thread_has_ended(self):
        output = self.run_script(self.serve("--worker", "echo"), """
            import atexit
            def late():
                threading.main_thread().join()
                try:
                    with workerbridge.Client(address.replace("127.0.0.1", "localhost")) as client:
                        print(client.submit(b"late").result())
                except RuntimeError as error:
                    print(error)
            threading.Thread(target=late).start()
        """)
        self.assertRegex(output, "^(b'late'|can't create new thread at interpreter shutdown)\n$")

    def test_exit_handlers_and_finalizers_can_close(self):
        output = self.run_script(self.serve("--worker", "echo"), """
            import atexit
            class Owner:
                def __del__(self):
                    self.client.close()
            owner = Owner()
            owner.client = workerbridge.Client("127.0.0.1:1")
            owner.client.submit(b"never")
            client = workerbridge.Client(address)
            atexit.register(lambda: (print(client.submit(b"at exit").result()), client.close()))
            __import__("logging").disable()
        """)
        self.assertRegex(output, "^(not connected.*\n)?b'at exit'\n$")

    def test_two_clients_work_under_gevent(self):
        if not importlib.util.find_spec("gevent"):
            self.skipTest("gevent is not installed")
        first, second = self.serve("--worker", "echo"), self.serve("--worker", "echo")
        output = self.output_of(sys.executable, "-c", textwrap.dedent("""
            from gevent import monkey; monkey.patch_all()
            import sys, workerbridge
            with workerbridge.Client(sys.argv[1], max_pending=2) as a, workerbridge.Client(sys.argv[2], state="s") as b:
                futures = [client.submit(b"x", key=str(n)) for n in range(50) for client in (a, b)]
            print(sum(future.result() == b"x" for future in futures))
        """), first.address, second.address)
        self.assertEqual(output, "100\n")

    def test_inputs_larger_than_the_socket_go_whole_where_there_is_no_poll(self):
        output = self.run_script(self.serve(*CHILD), """
            import select
            del select.poll
            data = b"x" * (8 << 20)
            with workerbridge.Client(address) as client:
                print(list(client.map([data] * 4)) == [data] * 4)
        """)
        self.assertEqual(output, "True\n")

    def test_a_dropped_client_finishes_its_jobs_and_gives_its_state_to_the_next(self):
        bridge, state = self.serve(*CHILD), self.directory / "jobs.db"
        self.assert_gives(workerbridge.Client(bridge.address, state=state).submit(b"a", key="a"), b"a")
        cycle = [workerbridge.Client(bridge.address, state=state)]
        cycle.append(cycle)
        cycle[0].submit(b"await go", key="running")
        bridge.await_log("awaiting go")
        gc.disable()
        self.addCleanup(gc.enable)
        del cycle

        future = self.connect(bridge, state=state).submit(b"await go", key="running")
        bridge.release("go")
        self.assert_gives(future, b"await go")
        self.assertEqual(bridge.log().count("awaiting go"), 1)

    def test_futures_keep_the_standard_librarys_contract_at_a_close(self):
        client = workerbridge.Client("127.0.0.1:1")
        cancelled, first, second = (client.submit(b"a", key="a") for _ in range(3))
        cancelled.cancel()
        client.close(wait=False)

        self.assertFalse(concurrent.futures.wait([cancelled, first, second], timeout=0).not_done)
        self.assertIsNot(first.exception(), second.exception())

    def test_a_connection_to_itself_is_dropped_and_leaves_the_port_free(self):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            target = probe.getsockname()
        connect = socket.socket.connect

        def connect_from_the_same_port(link, address):
            link.bind(address)
            connect(link, address)

        with mock.patch.object(socket.socket, "connect", connect_from_the_same_port), \
                self.assertLogs("workerbridge") as log, workerbridge.Client("%s:%d" % target):
            wait_until(lambda: log.output)
        self.assertIn("nothing listens there", log.output[0])
