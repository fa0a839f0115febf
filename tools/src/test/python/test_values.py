"""Codecs, named functions, batches, `map` and asyncio."""

import asyncio
import itertools
import sys
import textwrap
import tracemalloc

import numpy as np

import workerbridge
from harness import CHILD, LIMIT_S, BridgeTest, wait_until


class ValuesTest(BridgeTest):
    def serve_source(self, source, **options):
        script = "import os, workerbridge\n" + textwrap.dedent(source)
        return self.serve("--worker", "process", "--", sys.executable, "-c", script, **options)

    def error_of(self, future):
        return str(future.exception(LIMIT_S))

    def test_json_carries_values_and_numpys_numbers_to_named_functions(self):
        bridge = self.serve_source("""
            import numpy as np
            workerbridge.serve({"same": lambda value: value, "mean": lambda row: np.float32(row).mean(keepdims=True),
                                "set": set}, codec="json")
        """)
        client = self.connect(bridge, codec="json")

        for value in None, "", "\udcff\N{SNOWMAN}", 2**70, {"b": [1.5, True], "a": None}:
            self.assert_gives(client.submit(value, function="same"), value)
        self.assert_gives(client.submit(np.arange(4), function="mean", key="k"), [1.5])
        self.assertIn("other data", self.error_of(client.submit(np.arange(4), function="same", key="k")))
        self.assertRaisesRegex(TypeError, "cannot hold a bytes", client.submit, b"a", function="same")
        self.assertIn("cannot hold a set", self.error_of(client.submit([], function="set")))
        self.assertIn("no function 'max'; this worker has 'same', 'mean', 'set'",
                      self.error_of(client.submit(1, function="max", key="unknown")))
        self.assertEqual(client.lookup("unknown").status, "unknown")
        self.assertIn("names no function", self.error_of(client.submit(1)))

    def test_numpy_keeps_shape_and_type_and_never_pickles(self):
        bridge = self.serve_source("workerbridge.serve(lambda a: a.T if a.size else a.astype(object), codec='numpy')")
        client = self.connect(bridge, codec="numpy")

        for array in np.arange(6, dtype=">i2").reshape(2, 3), np.array(["cat", "é"]), np.zeros(2, "M8[s]"), np.array(1):
            output = client.submit(array).result(LIMIT_S)
            self.assertEqual((output.dtype, output.tolist()), (array.dtype, array.T.tolist()))
        self.assertRaisesRegex(TypeError, "only pickle", client.submit, np.array(["cat"], object))
        self.assertIn("only pickle", self.error_of(client.submit(np.zeros(0))))

    def test_ends_that_disagree_say_so(self):
        pair = self.serve_source("workerbridge.serve(str.upper, codec=(str.encode, bytes.decode))")
        with self.connect(pair, codec=(str.encode, bytes.decode)) as client:
            self.assert_gives(client.submit("é"), "É")
        for bridge, codec, value, expected in [
                (pair, "json", "a", "the client has codec 'json', and the worker has codec 'custom'"),
                (pair, None, b"\xff", "cannot decode the input (UnicodeDecodeError"),
                (self.serve(*CHILD), "numpy", [1], "the worker has none, and takes bytes"),
                (self.serve("--worker", "echo", "-o", "output-bytes=3"), "json", 1, "cannot decode the output")]:
            with self.connect(bridge, codec=codec) as client:
                self.assertIn(expected, self.error_of(client.submit(value)))
        self.assertRaisesRegex(ValueError, "codec must be", workerbridge.Client, "a", codec="pickle")

    def test_one_bad_item_fails_alone_and_a_batch_that_raises_is_halved(self):
        bridge = self.serve_source("""
            def wait(items):
                while not os.path.exists("go"):
                    pass
                return items
            def raising(numbers):
                print("call")
                return [1 / number for number in numbers]
            def marking(numbers):
                return [len(numbers) if number else KeyError("zero") for number in numbers]
            workerbridge.serve_batches({"wait": wait, "raising": raising, "marking": marking}, 128, codec="json")
        """)
        client = self.connect(bridge, codec="json", max_in_flight=200)
        client.submit(0, function="wait")
        client.get_worker_state().result(LIMIT_S)
        wait_until(lambda: client.submit(0, function="none", timeout=0.05).exception().args[0] == "timeout")
        pairs = [[client.submit(number, function=name) for name in ("raising", "marking")] for number in range(-9, 55)]
        client.get_worker_state().result(LIMIT_S)
        bridge.release("go")

        bad = pairs.pop(9)
        self.assertEqual([future.exception(LIMIT_S).message for future in bad],
                         ["ZeroDivisionError: division by zero", "KeyError: 'zero'"])
        self.assertEqual([[future.result(LIMIT_S) for future in pair] for pair in pairs],
                         [[1 / number, 64] for number in range(-9, 55) if number])
        bridge.process.terminate()
        bridge.process.wait()
        self.assertEqual(bridge.log().count("child 0: call"), 13)

    def test_map_reads_lazily_yields_in_order_and_skips_what_is_done(self):
        bridge, state = self.serve("-o", "processes=2", *CHILD), self.directory / "jobs.db"
        read = []
        endless = (read.append(number) or b"print %d." % number for number in itertools.count())
        with self.connect(bridge, state=state) as client:
            outputs = client.map(endless, key=bytes.decode, buffersize=10)
            self.assertFalse(read)
            self.assertEqual(list(itertools.islice(outputs, 50)), [b"print %d." % number for number in range(50)])
            self.assertLessEqual(len(read), 60)

        items = [b"print %d." % number for number in range(70)] + [b"raise it", "text", b"print last"]
        with self.connect(bridge, state=state) as client:
            outputs = client.map(items, key=lambda item: bytes(item).decode(), return_exceptions=True)
            self.assertEqual(len(outputs), 73)
            outputs = list(outputs)
            self.assertRaises(workerbridge.WorkerError, list, client.map([b"a", b"raise it"]))
        self.assertEqual(outputs[:70], items[:70])
        self.assertEqual(list(map(type, outputs[70:])), [workerbridge.WorkerError, TypeError, bytes])
        with self.connect(bridge, state=state, key_prefix="v2/") as client:
            self.assertEqual(list(client.map([b"print again"], key=lambda _: "print 0.")), [b"print again"])
        bridge.await_log("printed again")
        wait_until(lambda: bridge.log().count("printed") >= 72)
        self.assertEqual(bridge.log().count("printed"), 72)

    def test_map_takes_another_map_and_gives_the_outputs_before_an_error_in_its_input(self):
        client, outputs = self.connect(self.serve("--worker", "echo")), []
        items = (b"%d" % (6 // number) for number in (3, 2, 1, 0))

        with self.assertRaises(ZeroDivisionError):
            for output in client.map(client.map(items)):
                outputs.append(output)
        self.assertEqual(outputs, [b"2", b"3", b"6"])

    def test_map_takes_no_memory_for_the_items_behind_it(self):
        client = self.connect(self.serve("--worker", "echo"))
        tracemalloc.start()
        self.addCleanup(tracemalloc.stop)
        items = (b"%d" % number for number in range(20_000))

        self.assertEqual(sum(1 for _ in client.map(items, key=int, timeout=LIMIT_S, buffersize=100)), 20_000)
        self.assertLess(tracemalloc.get_traced_memory()[1], 1 << 20)

    def test_a_call_never_blocks_the_loop_and_cancelling_it_cancels_the_job(self):
        bridge = self.serve(*CHILD)
        client = self.connect(bridge, max_pending=1)

        async def main():
            first = asyncio.ensure_future(client.call(b"await never"))
            unwanted = asyncio.ensure_future(client.call(b"print unwanted"))
            rest = asyncio.gather(client.call(b"print last"), client.call(b"raise it"), return_exceptions=True)
            await asyncio.to_thread(bridge.await_log, "awaiting never")
            unwanted.cancel()
            await asyncio.wait([unwanted])
            first.cancel()
            return await asyncio.wait_for(rest, LIMIT_S)

        output, error = asyncio.run(main())
        self.assertEqual((output, error.message), (b"print last", "KeyError: 'it'"))
        bridge.await_log("printed last")
        self.assertNotIn("unwanted", bridge.log())
