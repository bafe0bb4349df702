"""A container's first process: give up root, then be `reticent` with the same arguments.

Files mounted from the host belong to a user whose number no image can know. So a container that has
such files may start as root: it reads them, becomes that user for good, and only then loads
Reticent. Its private copies of them are what the command's arguments name.

An agent with planned crashes runs as a child of this process. The child really dies, but the
container stays, because Compose can be told to end a run when any container exits.

This is part of the agent's image, so it imports only the standard library.
"""

import contextlib
import os
import runpy
import signal
import socket
import sys
import time
from math import inf
from pathlib import Path

IMAGE_UID = 10001
MOUNTED = "/input"
COPIED = "/tmp/input"
SCENARIO = "scenario.toml"
WORKDIR = "/work"
RUNS = f"{WORKDIR}/runs"
OUTAGES_VARIABLE = "RETICENT_OUTAGES"  # how long each planned crash lasts, in seconds

_RESTART_LEAD_S = 2.0


def main() -> None:
    # The kernel drops a signal for which a container's first process has no handler.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(130))
    try:
        _settle()
    except OSError as error:
        print(f"Error: the container cannot take up its files: {error}", file=sys.stderr)
        sys.exit(2)
    for outage in os.environ.get(OUTAGES_VARIABLE, "").split():
        if not _live_until_crash():
            break
        _stay_down(float(outage))
    runpy.run_module("reticent", run_name="__main__", alter_sys=True)


def _settle() -> None:
    files = {
        Path(COPIED, path.relative_to(MOUNTED)): path.read_bytes()
        for path in Path(MOUNTED).rglob("*")
        if path.is_file()
    }
    if os.getuid() == 0:
        uid, gid = _claim_runs() if Path(RUNS).is_mount() else (IMAGE_UID, IMAGE_UID)
        os.setgroups([])
        os.setgid(gid)
        os.setuid(uid)
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(mode=0o600)
        path.write_bytes(content)


def _claim_runs() -> tuple[int, int]:
    """The user and group whose results the host's user can read and delete."""
    runs, scenario = Path(RUNS), Path(MOUNTED, SCENARIO)
    # Docker makes a missing folder as root. The scenario then tells whose it should have been.
    if runs.stat().st_uid == 0 and scenario.exists() and not any(runs.iterdir()):
        with contextlib.suppress(OSError):
            os.chown(runs, scenario.stat().st_uid, scenario.stat().st_gid)
    found = runs.stat()
    if found.st_uid != 0:
        return found.st_uid, found.st_gid
    # The host's user is root, or looks like it, as under rootless Docker: share through its group.
    with contextlib.suppress(OSError):
        runs.chmod(found.st_mode | 0o070)
    os.umask(0o002)
    return IMAGE_UID, found.st_gid


def _live_until_crash() -> bool:
    """Fork. False in the child; true in the parent if the child is killed, else it exits alike."""
    child = os.fork()
    if child == 0:
        return False
    try:
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    except SystemExit:
        with contextlib.suppress(OSError):
            os.kill(child, signal.SIGTERM)
            os.waitpid(child, 0)
        raise
    if status != -signal.SIGKILL:
        sys.exit(status if status >= 0 else 128 - status)
    return True


def _stay_down(seconds: float) -> None:
    how_long = "the rest of the run" if seconds == inf else f"{seconds:g} s"
    print(f"the agent's process was killed; it is down for {how_long}", file=sys.stderr)
    if seconds < inf:
        time.sleep(max(0.0, seconds - _RESTART_LEAD_S))
        return
    # A container's name resolves for as long as it runs.
    coordinator = os.environ["RETICENT_COORDINATOR"].rpartition(":")[0]
    with contextlib.suppress(socket.gaierror):
        while socket.gethostbyname(coordinator):
            time.sleep(0.5)
    sys.exit(0)


if __name__ == "__main__":
    main()
