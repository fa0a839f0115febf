import contextlib
import http.client
import json
import socket
import subprocess
import sys

from harness import BridgeTest, manual_blocks, wait_until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class ManualTest(BridgeTest):
    def run_code(self, code, *arguments):
        return self.output_of(sys.executable, "-c", code, *arguments)

    def post(self, port, row):
        with contextlib.closing(http.client.HTTPConnection("localhost", port)) as connection:
            with contextlib.suppress(ConnectionRefusedError):
                connection.request("POST", "/", json.dumps(row))
                response = connection.getresponse()
                return response.status, response.read()

    def test_the_model_scores_a_file_once_and_serves_requests(self):
        model, score, service = manual_blocks("docs/python.md", "python")
        bridge = self.serve("--worker", "process", "--", sys.executable, "-c", model)
        (self.directory / "flowers.csv").write_text("id,a,b,c,d\n1,5.1,3.5,1.4,0.2\n17,x,,,\n3,6.5,3,5.8,2.2\n")

        for _ in range(2):
            self.assertEqual(self.run_code(score, bridge.address),
                             "0\nstatus 2: ValueError: could not convert string to float: 'x'\n2\n")
        journal = bridge.directory / "workerbridge-journal"
        self.assertEqual(self.output_of("workerbridge", "dump", journal).count(" infer "), 3)
        self.assertIn("in predict", self.output_of("workerbridge", "dump", journal, "--key", "v1/17"))

        port = free_port()
        web = self.spawn(sys.executable, "-c", service.replace("8080", str(port)), bridge.address,
                         stdout=subprocess.DEVNULL)
        self.assertEqual(wait_until(lambda: self.post(port, {"a": 6.5, "b": 3, "c": 5.8, "d": 2.2})), (200, b"2"))
        self.assertEqual(self.post(port, {}), (400, b"KeyError: 'a'"))
        web.terminate()
        self.assertEqual(web.wait(), 0)

    def test_the_controller_of_the_emulated_worker(self):
        code = manual_blocks("docs/workers.md", "python")[-1]

        self.assertEqual(self.run_code(code, self.serve().address), "8000 {0: [3]}\n")

    def test_the_readmes_example(self):
        port = free_port()
        for name, code in zip(["model.py", "score.py"], manual_blocks("README.md", "python")):
            (self.directory / name).write_text(code.replace("12345", str(port)))
        commands = manual_blocks("README.md", "sh")[2].replace("serve", f"serve --port {port}")

        output = self.output_of("bash", "-c", commands)

        self.assertRegex(output, r'(?s)\n4000\n.* 18 .* infer .* success .* key="17"\n.*\n8000\n')
