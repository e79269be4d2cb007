"""``geocvr serve`` in a process of its own, on a free port of loopback."""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import requests


class Service:
    """Runs within a ``with`` block. `url` is where it listens, and `log` what it said so far."""

    def __init__(self, *options, **popen):
        self._command = [sys.executable, "-m", "geocvr", "serve", "--port", "0", *map(str, options)]
        self._popen, self.http = popen, requests.Session()
        self.http.trust_env = False

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        with self._log.open("w") as log:
            self.process = subprocess.Popen(self._command, stderr=log, **self._popen)
        try:
            while not (ready := re.search(r"Ready at (\S+): ", self.log)):
                assert self.process.poll() is None, self.log
                time.sleep(0.05)
        except BaseException:
            self.__exit__()
            raise
        self.url = ready[1]
        return self

    def __exit__(self, *error):
        self.http.close()
        self.process.kill()
        self.process.wait()
        self._folder.cleanup()

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path, **options):
        return self.http.get(self.url + path, timeout=60, **options)

    def post(self, update=None, **options):
        return self.http.post(self.url + "/update", json=update, timeout=60, **options)
