"""Starts the `workerbridge` command, which only the wheel for Linux holds."""

import os
import signal
import sys
from pathlib import Path


def main() -> None:
    launcher = Path(__file__).with_name("_bridge") / "bin/workerbridge"
    # Python ignores these, and what it runs would inherit that.
    for number in signal.SIGPIPE, signal.SIGXFSZ:
        signal.signal(number, signal.SIG_DFL)
    os.execv(launcher, [str(launcher), *sys.argv[1:]])
