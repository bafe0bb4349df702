import signal

import pytest

import reticent
from tests.support import read_json, sets


def test_init_check_simulate(cli):
    cli("init")
    assert "never overwritten" in cli("init", status=2).stderr
    facts = cli("check", "scenario.toml", "--json").json
    assert facts["guaranteed_rate"] == pytest.approx(0.36866, abs=1e-5)
    assert facts["spectrum"] == pytest.approx([0, 3.1029, 5.2302, 13.4669], abs=1e-4)
    assert "law.beta" in facts["warnings"][0]
    assert cli("simulate", "scenario.toml").stdout.startswith("Converged")
    (folder,) = (cli.folder / "runs").iterdir()
    assert read_json(folder / "summary.json")["mode"] == "simulated"
    assert "never overwritten" in cli("simulate", "--out", folder, status=2).stderr


def test_options_come_from_variables_and_flags_win(cli):
    variables = {
        "RETICENT_SET": "duration=1 'law.name = \"periodic\"'",
        "RETICENT_JSON": "1",
        "RETICENT_OUT": "unused",
        "RETICENT_REQUIRE_CONVERGENCE": "true",
    }
    summary = cli("simulate", "--out", "run", env=variables, status=3).json
    assert (summary["law"], summary["duration"], summary["converged"]) == ("periodic", 1, False)
    assert [path.name for path in cli.folder.iterdir()] == ["run"]


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("law.sigma=[0.5, 1.5, 0.5, 0.5]", ["law.sigma", "agent 2", "sigma < 1"]),
        ("graph={edges=[[1, 2], [3, 4]]}", ["graph", "connected"]),
        ("law.sigam=0.5", ["law.sigam", "sigma"]),
    ],
)
def test_bad_input_exits_2_before_anything_starts(cli, override, words):
    done = cli("run", *sets(override), status=2)
    assert len(done.stderr.splitlines()) == 1
    assert all(word in done.stderr for word in words)
    assert not list(cli.folder.iterdir())


def test_names_are_printed_as_text(cli):
    graph = 'graph={edges=[["[bold]a", ":smile:"]]}'
    printed = cli("simulate", *sets(graph, "state.initial=[0, 1]")).stdout
    assert "[bold]a" in printed
    assert ":smile:" in printed


def test_an_interrupted_simulation_keeps_what_it_has(cli):
    process = cli.start("simulate", *sets("law.name=periodic", "duration=1e6"), "--out", "run")
    process.await_text("running").signal(signal.SIGINT)
    process.finish(130)
    summary = reticent.load(cli.folder / "run").summary
    assert (summary["status"], summary["stopped"]) == ("incomplete", "it was interrupted")
    assert summary["broadcasts"] > 100


def test_help_lists_every_command(cli):
    printed = cli("--help").stdout
    commands = "run simulate coordinator agent check init keygen compose compare tune sweep report"
    assert all(f"\n  {name} " in printed for name in commands.split())
