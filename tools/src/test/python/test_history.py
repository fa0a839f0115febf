"""What happened to this job? `lookup`, `dump --key`, the log and the traceback."""

import csv
import json
import pickle
import traceback
from datetime import datetime

from harness import CHILD, LIMIT_S, BridgeTest


class HistoryTest(BridgeTest):
    def dump(self, *arguments):
        return self.output_of("workerbridge", "dump", *arguments)

    def test_a_key_leads_from_the_state_to_its_result_in_one_of_several_journals(self):
        bridges, state = [self.serve(*CHILD), self.serve(*CHILD)], self.directory / "jobs.db"
        journals = [bridge.directory / "workerbridge-journal" for bridge in bridges]
        with self.connect(*bridges, state=state) as client:
            client.submit(b"a", key="other", worker=bridges[0].address)
            client.submit(b"await go", key="job", worker=bridges[1].address)
            bridges[1].await_log("awaiting go")
            self.assertEqual(client.lookup("job")[:3], ("running", bridges[1].address, None))
            self.assertEqual(client.lookup("none"), ("unknown", None, None, None, None))
            bridges[1].release("go")
        info = self.connect(*bridges, state=state).lookup("job")

        row = json.loads(self.dump(*journals, "--key", "job", "--format", "json"))
        self.assertEqual((row["key"], row["journal"]), ("job", str(journals[1])))
        self.assertEqual(info[:3], ("finished", bridges[1].address, row["sequence"]))
        stored = datetime.fromisoformat(row["result_sent"][:26] + "+00:00")
        self.assertAlmostEqual(info.time.timestamp(), stored.timestamp(), delta=1e-5)
        table = self.dump(*journals)
        self.assertRegex(table, r'^ +SEQUENCE.*\n.* exec=\S+ output=1B key="other" journal=.*\n.*key="job".*\n$')
        self.assertNotIn("gpu", table)
        self.assertIn("no result has that key", self.dump(journals[0], "--key", "job"))

    def test_a_traceback_is_kept_with_its_error_and_is_bounded(self):
        bridge, state = self.serve(*CHILD), self.directory / "jobs.db"
        for _ in range(2):
            with self.connect(bridge, state=state) as client:
                error = pickle.loads(pickle.dumps(client.submit(b"raise it", key="bad").exception(LIMIT_S)))
                self.assertEqual(client.lookup("bad").error.traceback, error.traceback)
            self.assertRegex(error.traceback, r'^Traceback.*\n.*child.py", line \d+, in infer\n')
            self.assertIn("raise KeyError(argument)", "".join(traceback.format_exception(type(error), error, None)))
        long = self.connect(bridge).submit(b"shout 1000000").exception(LIMIT_S)

        self.assertLess(len(long.traceback), 16_385)
        self.assertIn("in infer", long.traceback)
        journal = bridge.directory / "workerbridge-journal"
        row = json.loads(self.dump(journal, "--key", "bad", "--format", "json"))
        self.assertEqual(row["traceback"], error.traceback)
        self.assertIn("    |     raise KeyError(argument)", self.dump(journal, "--key", "bad"))
        bridge.await_log("the job with key 'bad' failed")

    def test_a_key_stays_text_and_a_long_one_is_still_found(self):
        bridge = self.serve(*CHILD)
        client, journal = self.connect(bridge), bridge.directory / "workerbridge-journal"
        (self.directory / "file").write_text("--help")
        keys = ['=1+1,"a"\n\x1b[2J', "@file", "-n", "é" * 512, "é" * 513]
        for key in keys:
            client.submit(b"raise it", key=key).exception(LIMIT_S)

        for sequence, key in enumerate(keys, 1):
            row = json.loads(self.dump(journal, f"--key={key}", "--format", "json"))
            self.assertEqual((row["sequence"], row["key"] == key), (sequence, sequence < 5))
        self.assertIn('key="@file"', self.dump(journal, "--key", "@file"))
        rows = list(csv.DictReader(self.dump(journal, "--format", "csv").splitlines()))
        self.assertEqual([row["key"] for row in rows[:2]], ['\'=1+1,"a"\\n\\u001b[2J', "'@file"])
        bridge.await_log("job with key", times=5)
        self.assertNotIn("\x1b", self.dump(journal) + bridge.log())
