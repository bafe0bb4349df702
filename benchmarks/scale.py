"""200 agent processes on one machine, and memory in a run ten times as long. Linux only.

python -m benchmarks.scale [agents] [memory]
"""

import sys

from benchmarks.common import Targets, live_run
from tests.support import read_json

MIB = 2**20
SPARSE = ("graph={kind='small-world', n=200, k=4, p=0.5}", "state={uniform=[-10, 10]}")
BUSY = "law={name='periodic', period=0.005}"
MEASURED = """
import atexit, resource, sys
from reticent.cli import main
def report():
    usage = resource.getrusage(resource.RUSAGE_SELF)
    print(usage.ru_maxrss * 1024, usage.ru_utime + usage.ru_stime, file=sys.stderr)
atexit.register(report)
main()
"""


def measure(*overrides):
    """The summary; the coordinator's peak memory and CPU seconds; the largest agent's memory."""
    with live_run(*overrides, wrapper=(sys.executable, "-c", MEASURED)) as (summary, folder, log):
        memory, cpu = map(float, log.split()[-2:])
        summary["batches"] = sum(read_json(folder / "run.json")["batches"].values())
    agent = max(agent["peak_resident_bytes"] for agent in summary["per_agent"].values())
    return summary, memory, cpu, agent


def many_agents(targets):
    summary, memory, cpu, _ = measure(*SPARSE, "law.beta=1.5", "duration=30")
    detail = (
        f"settled at {summary['settle_time']} s; {summary['broadcasts']:,} broadcasts; "
        f"median lateness {summary['lateness']['p50'] * 1e3:.2f} ms"
    )
    targets.at_most("200 agents: final error", summary["final_error"], 1e-3, detail)
    lost = summary["rows_dropped"] + sum(
        counts["sent"] - counts["received"] for counts in summary["by_kind"].values()
    )
    detail = f"{summary['batches']:,} batches; {memory / MIB:.0f} MiB"
    targets.at_most("200 agents: rows or messages lost", lost, 0, detail)
    targets.at_most("200 agents: coordinator's CPU / run time", cpu / 30, 1)


def flat_memory(targets):
    short, long = (measure(BUSY, f"duration={seconds}") for seconds in (20, 200))
    for what, k in (("coordinator", 1), ("agent", 3)):
        detail = f"{short[k] / MIB:.1f} MiB in 20 s, {long[k] / MIB:.1f} MiB in 200 s"
        targets.at_most(f"{what}'s peak memory, long / short", long[k] / short[k], 1.1, detail)


def main():
    parts = {"agents": many_agents, "memory": flat_memory}
    with Targets() as targets:
        for name in sys.argv[1:] or parts:
            parts[name](targets)


if __name__ == "__main__":
    main()
