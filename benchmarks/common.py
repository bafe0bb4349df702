"""What the benchmarks share. Run each from the checkout, as `python -m benchmarks.NAME`."""

import json
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support import RETICENT, sets


class Targets:
    """Prints each figure beside its target. The exit status says whether all were met."""

    def __init__(self):
        self._missed = 0

    def __enter__(self):
        return self

    def __exit__(self, kind, *rest):
        if kind is None:
            sys.exit(int(self._missed > 0))

    def at_most(self, what, value, limit, detail=""):
        self._report(what, value, f"at most {limit:g}", value <= limit, detail)

    def at_least(self, what, value, limit, detail=""):
        self._report(what, value, f"at least {limit:g}", value >= limit, detail)

    def _report(self, what, value, target, met, detail):
        self._missed += not met
        print(
            f"{'ok    ' if met else 'MISSED'} {what}: {value:.4g} ({target}) {detail}", flush=True
        )


@contextmanager
def live_run(*overrides, wrapper=RETICENT):
    """Yields the summary and the folder of `reticent run`, and what it wrote to standard error."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [*wrapper, "run", *sets(*overrides), "--out", scratch, "--json"]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        yield json.loads(done.stdout), Path(scratch), done.stderr
