"""Installs as users do, into new environments outside the checkout. Needs a package index."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.support import AVERAGE, ROOT, need

pytestmark = pytest.mark.timeout(600)


def call(*words, cwd=None):
    done = subprocess.run(list(map(str, words)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_reticent_runs_beside_a_users_own_modules(tmp_path, source):
    if source == "git":
        need(shutil.which("git") and (ROOT / ".git").exists(), "needs a git checkout")
        package = f"git+{ROOT.as_uri()}"
    else:
        call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    venv, work = tmp_path / "venv", tmp_path / "work"
    call(sys.executable, "-m", "venv", "--without-pip", venv)
    call(sys.executable, "-m", "pip", "--python", venv, "install", "--no-compile", package)
    work.mkdir()
    for name in ("agent", "topology", "coordinator", "zmq"):
        (work / f"{name}.py").write_text("raise SystemExit('a user file was imported')")
    words = ("run", "--set", "law.beta=6", "--set", "duration=4", "--json", "--out", "run")
    summary = json.loads(call(venv / "bin" / "reticent", *words, cwd=work))
    assert summary["final_state"]["1"] == pytest.approx([AVERAGE], abs=1e-3)
    assert (work / "run" / "report.html").exists()
