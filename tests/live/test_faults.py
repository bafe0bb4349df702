"""Planned faults, and faults that Reticent is not told of, on real processes."""

import signal

import numpy as np
import pytest

import reticent
from tests.live.support import FAST, assert_at
from tests.support import AVERAGE, read_csv, sets

FAR = 3 * (AVERAGE + 7.4603)
QUICK_TIMEOUT = "network.link_timeout=2"


def start(cli, name, *overrides):
    return cli.start("run", *sets(*FAST, *overrides), "--out", name, "--json")


def test_delay_jitter_and_loss(cli):
    late = start(cli, "late", "duration=8", "network={delay=0.02, jitter=0.01}")
    plain = start(cli, "plain", "duration=8", 'network={delay=0.02, averaging="plain"}')
    lossy = start(cli, "lossy", "duration=25", "network={delay=0.005, loss=0.3, link_timeout=3}")
    assert_at(late.finish().json)
    assert 0.02 < late.json["latency"]["min"] < 0.03
    assert 0.1 < plain.finish().json["final_error"] < 0.3
    assert any("leaks" in note for note in plain.json["notes"])
    assert_at(lossy.finish().json)
    counts = lossy.json["by_kind"]["state"]
    assert counts["received"] / counts["sent"] == pytest.approx(0.7, abs=0.1)


def test_planned_crashes_and_cuts(cli):
    crash = 'faults=[{kind="crash", agent=1, at=0.5%s}]'
    for_good = start(cli, "gone", "duration=12", QUICK_TIMEOUT, crash % "")
    back = start(cli, "back", "duration=14", QUICK_TIMEOUT, crash % ", until=4")
    cut = 'faults=[{kind="cut", link=[2, 1], one_way=true, at=0.1, until=5}]'
    healed = start(cli, "cut", "duration=14", QUICK_TIMEOUT, cut)
    assert_at(for_good.finish().json, 8.923 / 3, "234")
    assert for_good.json["missing"] == []
    assert_at(back.finish().json)
    own = [row for row in read_csv(cli.folder / "back" / "events.csv") if row["agent"] == "1"]
    assert not [row for row in own if 0.5 < float(row["time"]) < 4]
    assert back.json["per_agent"]["1"]["restarts"] == 1
    assert_at(healed.finish().json)
    assert healed.json["links_dropped"] == 2
    assert healed.json["peak_error"] < FAR


def test_a_planned_crash_kills_the_process(team):
    coordinator = team.coordinator("duration=1", 'faults=[{kind="crash", agent=3, at=0.5}]')
    team.start_agents()
    team.agents["3"].finish(-signal.SIGKILL)
    coordinator.finish()
    assert team.summary()["status"] == "complete"


def test_a_killed_agent_is_missed_and_the_others_find_their_own_average(team):
    coordinator = team.coordinator("duration=12", QUICK_TIMEOUT)
    team.start_agents()
    team.await_time(0.3)
    team.agents["1"].signal(signal.SIGKILL)
    coordinator.finish(1)
    summary = team.summary()
    assert (summary["status"], summary["missing"]) == ("incomplete", ["1"])
    assert_at(summary, 8.923 / 3, "234")


def test_a_killed_agent_that_is_started_again_rejoins_with_keys(team):
    team.cli("keygen")
    coordinator = team.coordinator("duration=14", options=("--keys", "keys"))
    team.start_agents("--keys", "keys")
    team.await_time(0.5)
    team.agents["2"].signal(signal.SIGKILL)
    team.agents["2"].finish(-signal.SIGKILL)
    team.agent("--keys", "keys").await_text("joined as agent 2")
    coordinator.finish()
    assert_at(team.summary())
    assert team.summary()["per_agent"]["2"]["restarts"] == 1


@pytest.mark.parametrize("link_timeout", [10, 2])
def test_an_agent_that_is_stopped_for_five_seconds_catches_up(team, link_timeout):
    coordinator = team.coordinator("duration=16", f"network.link_timeout={link_timeout}")
    team.start_agents()
    team.await_time(0.01)
    team.agents["2"].signal(signal.SIGSTOP)
    team.await_time(5.1)
    team.agents["2"].signal(signal.SIGCONT)
    coordinator.finish()
    result = reticent.load(team.folder)
    assert_at(result.summary)
    assert result.summary["stalls"] >= 1
    assert np.abs(result.states - AVERAGE).max() < FAR
