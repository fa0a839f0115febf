import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from harness import TOOLS


class CheckoutTest(unittest.TestCase):
    def test_only_a_changed_source_makes_the_build_stale(self):
        root = Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, root)
        package = root / "tools/src/main/python/workerbridge"
        jar = root / "tools/target/workerbridge.jar"
        for file in [root / "pom.xml", root / "tools/pom.xml", package / "client.py", jar]:
            create(file)
        create(root / "bin/mvn", "#!/bin/sh\nexit 1\n").chmod(0o700)
        (root / "scripts").mkdir()
        script = shutil.copy(TOOLS.parent / "scripts/build-if-stale", root / "scripts")
        for path in root.rglob("*"):
            os.utime(path, (1, 1))

        def builds():
            environment = {"PATH": f"{root / 'bin'}:{os.environ['PATH']}"}
            return b"building" in subprocess.run([script], env=environment, capture_output=True).stderr

        for left_by_python in ["__pycache__/client.pyc", "../build/lib/client.py", "../workerbridge.egg-info/PKG-INFO"]:
            create(package / left_by_python)
        self.assertFalse(builds())
        create(package / "client.py", "changed")
        self.assertTrue(builds())


def create(file, text=""):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text)
    return file
