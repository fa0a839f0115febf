import socket
import sys

from harness import BridgeTest, manual_blocks


class ManualTest(BridgeTest):
    def run_code(self, code, *arguments):
        return self.output_of(sys.executable, "-c", code, *arguments)

    def test_the_numpy_model_and_its_controller(self):
        model, jobs, _ = manual_blocks("docs/python.md", "python")
        bridge = self.serve("--worker", "process", "--", sys.executable, "-c", model)

        for _ in range(2):
            self.assertEqual(self.run_code(jobs, bridge.address), "[0.5 0.5]\n[0.27 0.73]\n")

        dump = self.output_of("workerbridge", "dump", bridge.directory / "workerbridge-journal")
        self.assertEqual(dump.count("success"), 1000)

    def test_the_controller_of_the_emulated_worker(self):
        code = manual_blocks("docs/python.md", "python")[2]

        self.assertEqual(self.run_code(code, self.serve().address), "8000 {0: [3]}\n")

    def test_the_readmes_example(self):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        for name, code in zip(["shout.py", "ask.py"], manual_blocks("README.md", "python")):
            (self.directory / name).write_text(code.replace("12345", str(port)))
        commands = manual_blocks("README.md", "sh")[1].partition("\n")[2].replace("serve", f"serve --port {port}")

        output = self.output_of("bash", "-c", commands)

        self.assertRegex(output, r"(?s)b'HELLO'.* 1 .* infer .* success .*b'AGAIN'")
