"""`reticent run` and `reticent coordinator`."""

import sys
from math import inf
from pathlib import Path
from typing import Any

import click

from reticent.cli.options import (
    PATH,
    SECONDS,
    option,
    result_options,
    scenario_options,
    security_options,
)
from reticent.cli.outcome import exit_status, read_scenario, show_result
from reticent.coordinator.live import LiveOptions, LiveRun
from reticent.errors import InputError
from reticent.signals import stopping_on_signal
from reticent.view.terminal import Progress
from reticent.wire.address import DEFAULT_PORT, parse_address, require_protection, resolve
from reticent.wire.keys import load_keys


@click.command()
@scenario_options
@result_options
def run(path: Path | None, overrides: tuple[str, ...], out: Path | None, **ending: Any) -> None:
    """Run live on this machine, one process per agent. Without SCENARIO, the paper's example."""
    scenario = read_scenario(path, overrides)
    wait = 60.0 + scenario.graph.size
    _conduct(LiveRun(scenario, LiveOptions(out=out, wait=wait, launch=True)), **ending)


@click.command()
@scenario_options
@option(
    "--bind",
    default=f"127.0.0.1:{DEFAULT_PORT}",
    show_default=True,
    metavar="HOST:PORT",
    help="Where to listen for agents.",
)
@option("--wait", type=SECONDS, default=inf, help="Give up if not all agents join in time.")
@option("--resume", type=PATH, metavar="DIR", help="Take up a run whose coordinator died.")
@security_options
@result_options
def coordinator(
    path: Path | None,
    overrides: tuple[str, ...],
    bind: str,
    wait: float,
    resume: Path | None,
    keys: Path | None,
    insecure: bool,
    out: Path | None,
    **ending: Any,
) -> None:
    """Wait for agents from anywhere, start them, and collect the results."""
    address = resolve(parse_address(bind, "--bind", DEFAULT_PORT), "--bind")
    require_protection(address, "the coordinator", insecure or keys is not None)
    loaded = load_keys(keys, "coordinator") if keys else None
    if resume is None:
        live = LiveRun(read_scenario(path, overrides), LiveOptions(address, loaded, out, wait))
    elif out is not None and out.resolve() != resume.resolve():
        raise InputError(f"--resume goes on in {resume}, so --out cannot name another folder")
    else:
        if path or overrides:
            click.echo(f"Resuming with the scenario stored in {resume}.", err=True)
        live = LiveRun.resume(resume, address, loaded, wait)
    _conduct(live, **ending)


def _conduct(live: LiveRun, as_json: bool, require_convergence: bool) -> None:
    # Agents are dismissed last: under Compose, the first container to exit stops all the others.
    with stopping_on_signal(live.interrupt) as caught, live:
        click.echo(f"listening on {live.address}; saving in {live.folder}", err=True)
        with Progress(live.scenario) as progress:
            summary = live.run([progress])
        show_result(summary, live.folder, as_json)
    sys.exit(exit_status(summary, bool(caught), require_convergence))
