"""What tests share: real processes, waiting for conditions, and needs of the machine."""

import contextlib
import csv
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
AVERAGE = 3.804375  # of the paper's example
RETICENT = (sys.executable, "-P", "-m", "reticent")
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_PORTS = iter(range(20_000 + 300 * _WORKER, 20_300 + 300 * _WORKER))


def need(available, reason):
    """Skip on a machine that lacks something. CI must have everything."""
    if not available:
        if os.environ.get("CI"):
            pytest.fail(f"CI must run this test, but it {reason}")
        pytest.skip(reason)


def wait_for(condition, what, timeout=30.0):
    """The first true value of `condition()`."""
    give_up = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < give_up, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


def free_port():
    """One of this test worker's own, below those that the kernel hands out meanwhile."""
    for port in _PORTS:
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no free port is left")


def sets(*overrides):
    return [word for override in overrides for word in ("--set", override)]


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def run_time(folder):
    """How far the run in `folder` has got, by its last checkpoint."""
    path = folder / "run.json"
    return read_json(path)["end_time"] if path.exists() else 0.0


class Process:
    """A child whose output goes to files, so that it can be read while it runs."""

    def __init__(self, command, cwd, logs, env=None):
        self._out, self._err = logs.with_suffix(".out"), logs.with_suffix(".err")
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("RETICENT_")}
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.popen = subprocess.Popen(
                [str(word) for word in command],
                cwd=cwd,
                env=inherited | (env or {}),
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
            )
        self.pid = self.popen.pid

    @property
    def stdout(self):
        return self._out.read_text(encoding="utf-8")

    @property
    def stderr(self):
        return self._err.read_text(encoding="utf-8")

    @property
    def json(self):
        return json.loads(self.stdout)

    def await_text(self, text, timeout=30.0):
        def said():
            ended = self.popen.poll() is not None
            found = text in self.stderr + self.stdout
            assert found or not ended, f"it ended without saying {text!r}:\n{self.stderr}"
            return found

        wait_for(said, repr(text), timeout)
        return self

    def finish(self, status=0, timeout=120.0):
        """Wait for the end, and check the exit status and that there was no traceback."""
        found = self.popen.wait(timeout)
        assert found == status, f"exit status {found}:\n{self.stderr}\n{self.stdout[:3000]}"
        assert "Traceback" not in self.stderr, self.stderr
        return self

    def signal(self, number):
        self.popen.send_signal(number)


class Cli:
    """Starts `reticent` in a scratch folder, and ends what it started."""

    def __init__(self, folder, logs):
        self.folder = folder
        self._logs = logs
        self._started = []

    def start(self, *words, env=None, prefix=()):
        logs = self._logs / str(len(self._started))
        self._started.append(Process([*prefix, *RETICENT, *words], self.folder, logs, env))
        return self._started[-1]

    def __call__(self, *words, status=0, env=None, timeout=120.0):
        return self.start(*words, env=env).finish(status, timeout)

    def close(self):
        for process in self._started:
            process.popen.kill()
            process.popen.wait()
