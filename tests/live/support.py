"""A coordinator and agents as separate commands, as on separate machines."""

import pytest

from tests.support import AVERAGE, free_port, read_json, run_time, sets, wait_for

FAST = ("law.beta=6", "tolerance=1e-6")


class Team:
    def __init__(self, cli):
        self.cli = cli
        self.address = f"127.0.0.1:{free_port()}"
        self.folder = cli.folder / "run"
        self.agents = {}

    def coordinator(self, *overrides, options=()):
        words = ("--bind", self.address, "--out", self.folder, *sets(*FAST, *overrides), *options)
        return self.cli.start("coordinator", *words)

    def agent(self, *options, **settings):
        return self.cli.start("agent", "--coordinator", self.address, *options, **settings)

    def start_agents(self, *options):
        self.agents = {name: self.agent("--id", name, *options) for name in "1234"}

    def await_time(self, seconds):
        wait_for(lambda: run_time(self.folder) >= seconds, f"t = {seconds}", 60)

    def summary(self):
        return read_json(self.folder / "summary.json")


def assert_at(summary, value=AVERAGE, names="1234"):
    found = {name: x for name, (x,) in summary["final_state"].items()}
    assert found == pytest.approx(dict.fromkeys(names, value), abs=1e-6, rel=0)
    assert summary["converged"]


def assert_nothing_lost(summary):
    for link in summary["per_link"]:
        for counts in link["by_kind"].values():
            assert counts["sent"] == counts["received"], link
