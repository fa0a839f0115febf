import random

from harness import LIMIT_S, TOOLS, BridgeTest


class ReleasesTest(BridgeTest):
    def test_the_client_works_with_each_releases_worker_through_a_kill(self):
        for version in "1.0.0", "1.1.0":
            tools = TOOLS / f"target/release-{version}/tools"
            with self.subTest(version):
                self.assertTrue(tools.is_dir(), "scripts/check-compatibility builds the releases")
                bridge = self.serve("--worker", "echo", tools=tools)
                client = self.connect(bridge, state=self.directory / version)
                inputs = [random.Random(number).randbytes(100) for number in range(3000)]

                futures = [client.submit(data, key=data.hex()) for data in inputs]
                futures[0].result(LIMIT_S)
                bridge.kill()
                bridge.start()

                self.assertTrue([future.result(LIMIT_S) for future in futures] == inputs)
                self.assert_gives(client.submit(b"after"), b"after")
