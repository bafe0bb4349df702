"""One agent's memory, idle CPU and payload, and the time from the command to t = 0. Linux only."""

import subprocess
import sys
import time
from statistics import median

from benchmarks.common import Targets, live_run
from tests.support import read_csv, read_json

MIB = 2**20
IDLE_S = 30
BARE = """
import msgpack, zmq
zmq.Context().socket(zmq.PUB).close()
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


def main():
    starts, bare_starts = [], []
    for _ in range(5):
        began = time.time()
        bare = int(subprocess.check_output([sys.executable, "-c", BARE])) * 1024
        bare_starts.append(time.time() - began)
        began = time.time()
        with live_run("duration=0.2") as (_, folder, _):
            starts.append(read_json(folder / "run.json")["started_unix"] - began)
    with live_run() as (summary, folder, _):
        resident = max(agent["peak_resident_bytes"] for agent in summary["per_agent"].values())
        rows = read_csv(folder / "sent.csv")
        payload = max(int(row["payload_bytes"]) for row in rows if row["kind"] == "state")
    with live_run("state.initial=[1, 1, 1, 1]", f"duration={IDLE_S}") as (summary, _, _):
        idle = max(agent["cpu_seconds"] for agent in summary["per_agent"].values()) / IDLE_S
    with Targets() as targets:
        detail = f"{resident / bare:.2f} times Python with pyzmq and msgpack"
        targets.at_most("agent's peak resident MiB", resident / MIB, 45, detail)
        targets.at_most("idle agent's % of a core", 100 * idle, 0.5)
        targets.at_most("largest scalar broadcast, bytes", payload, 40)
        detail = f"{median(starts) / median(bare_starts):.1f} times starting that bare Python"
        targets.at_most("seconds from command to t = 0", median(starts), 1.5, detail)


if __name__ == "__main__":
    main()
