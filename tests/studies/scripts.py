"""Other Python processes, and what they leave behind."""

import subprocess
import sys
import time
from textwrap import dedent

import psutil

from tests.studies.conftest import FORMAT_1

_OPENING = f"import geocvr\nTOWN = {str(FORMAT_1 / 'town.graphml')!r}\n"


def start(folder, code, **options):
    """Start `code` as a script with no ``__main__`` guard. ``TOWN`` names the small network."""
    (folder / "script.py").write_text(_OPENING + dedent(code), encoding="utf-8")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "script.py"], cwd=folder, **pipes, **options)


def wait_for(condition, process=None):
    """Wait until `condition` holds. The limit only keeps a broken test from hanging."""
    for _ in range(6000):
        if condition():
            return
        assert process is None or process.poll() is None, process.communicate()
        time.sleep(0.05)
    raise AssertionError("it never happened")


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
