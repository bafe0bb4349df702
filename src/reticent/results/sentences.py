"""A summary in plain words: one verdict, and a note for all that a reader should know."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from reticent.results.recording import Recording

_MOST_NAMED = 5


def some(names: Sequence[str]) -> str:
    """The first few of a list, and how many more there are."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def agents(names: Sequence[str]) -> str:
    return f"agent{'s' * (len(names) != 1)} {some(names)}"


def vector(x: Sequence[float]) -> str:
    return f"{x[0]:.7g}" if len(x) == 1 else f"({some([f'{part:.7g}' for part in x])})"


def verdict(summary: dict[str, Any]) -> str:
    parts, end = summary["parts"], f"{summary['end_time']:.4g} s"
    if not summary["closed"]:
        return f"Incomplete: the recording was cut off at about t = {end}."
    if summary["diverged"]:
        return f"Diverged: the states grew without bound, and the run was stopped at t = {end}."
    if not parts:
        return "Not converged: no agent was left at the end."
    if len(parts) > 1:
        goal = f"the averages of their own {len(parts)} connected parts"
    elif len(parts[0]["agents"]) < summary["agents"]:
        goal = f"their own average, {vector(parts[0]['target'])},"
    else:
        goal = f"the average, {vector(summary['target'])},"
    who = f"all {summary['agents']} agents"
    if len(summary["final_state"]) < summary["agents"]:
        who = f"the remaining {len(summary['final_state'])} of {summary['agents']} agents"
    if summary["converged"]:
        cost = summary["at_settle"]
        text = (
            f"Converged: {who} are within {summary['tolerance']:g} of {goal} from "
            f"t = {summary['settle_time']:.3g} s, which took {cost['broadcasts']:,} broadcasts "
            f"({cost['messages']:,} messages)."
        )
    else:
        text = (
            f"Not converged: the largest distance from {goal} is {summary['final_error']:.3g} "
            f"at t = {end}; the tolerance is {summary['tolerance']:g}."
        )
    return text if summary["status"] == "complete" else f"Incomplete run. {text}"


def notes(summary: dict[str, Any], recording: Recording) -> list[str]:
    return [
        *_completeness(summary, recording),
        *_guard(summary),
        *_parts(summary),
        *_wrong_value(summary, recording),
        *_measurement(summary),
    ]


def _completeness(summary: dict[str, Any], recording: Recording) -> Iterator[str]:
    info, names = recording.info, recording.scenario.graph.names
    if summary["diverged"]:
        yield (
            "An agent's input acts for too long on old values. Shorten the period or the delay, "
            "or lower the weights."
        )
    elif summary["stopped"]:
        yield f"The run ended early: {summary['stopped']}."
    if summary["missing"]:
        yield f"Lost unplanned: {agents(summary['missing'])}."
    cut_short = sorted({names[life.index] for life in info.lives if life.ended_at is None})
    if cut_short and info.closed:
        yield f"The last records of {agents(cut_short)} never arrived, so the counts fall short."
    if summary["rows_dropped"]:
        yield (
            f"{summary['rows_dropped']:,} rows of telemetry were dropped while the coordinator "
            "was out of reach, so the counts fall short."
        )
    if info.resumes:
        yield f"The coordinator was resumed {info.resumes} time{'s' * (info.resumes > 1)}."


def _guard(summary: dict[str, Any]) -> Iterator[str]:
    hits = sorted(summary["guard"], key=lambda hit: hit["first_time"])
    for hit in hits[:_MOST_NAMED]:
        count = hit["hits"]
        yield (
            f"The Zeno guard (law.min_interval) held back {count:,} broadcast{'s' * (count > 1)} "
            f"of agent {hit['agent']}, first at t = {hit['first_time']:.4f} s: its triggers came "
            "faster than the guard allows."
        )
    if len(hits) > _MOST_NAMED:
        yield f"The guard also held back {len(hits) - _MOST_NAMED} more agents."


def _parts(summary: dict[str, Any]) -> Iterator[str]:
    parts = summary["parts"]
    if len(parts) > 1:
        for part in parts[:_MOST_NAMED]:
            yield (
                f"The part with {agents(part['agents'])} ends {part['final_error']:.2g} from its "
                f"own average, {vector(part['target'])}."
            )
    if not all(part["balanced"] for part in parts):
        yield (
            "The directed graph has lost its balance, so no guarantee holds: the agents need "
            "not agree, nor find the average."
        )


def _wrong_value(summary: dict[str, Any], recording: Recording) -> Iterator[str]:
    scenario = recording.scenario
    if summary["converged"] or summary["diverged"] or not (summary["closed"] and summary["parts"]):
        return
    part = max(summary["parts"], key=lambda part: part["final_error"])
    states = np.array([summary["final_state"][name] for name in part["agents"]])
    mean = states.mean(axis=0)
    off = float(np.linalg.norm(mean - part["target"]))
    agree = np.abs(states - mean).max() < 0.5 * off
    disturbed = summary["mode"] == "live" or not scenario.ideal
    if summary["averaging"] == "plain" and disturbed and agree:
        yield (
            f"The agents head for {vector(mean.tolist())}, which is {off:.2g} off the average. "
            "Under plain averaging the two ends of a link integrate different values while a "
            'message is late or lost, so the sum leaks; network.averaging = "exact" repairs that.'
        )
    elif disturbed and not scenario.network.link_timeout and agree:
        yield (
            "With network.link_timeout = 0 nothing repeats a lost message or drops a dead link, "
            "so the agents can come to rest on a wrong value."
        )
    elif (scenario.faults or summary["missing"]) and part["balanced"]:
        yield (
            f"A dead link is dropped after {scenario.network.link_timeout:g} s of silence "
            "(network.link_timeout), and the agents then need time to settle again."
        )
    elif summary["final_error"] >= summary["peak_error"]:
        yield "The error is at its largest at the end: the run may be unstable."


def _measurement(summary: dict[str, Any]) -> Iterator[str]:
    if summary["stalls"]:
        yield (
            f"{summary['stalls']:,} times an agent woke much too late, and held its state "
            "meanwhile. The host was overloaded, or the process was stopped."
        )
    if summary["rejected"]:
        yield f"{summary['rejected']:,} bad frames or connections were dropped."
    if summary["wire"]["lower_bound"]:
        yield "Some connections ended between two readings, so the wire counts are lower bounds."
    drifting = [
        name
        for name, agent in summary["per_agent"].items()
        if (clock := agent["clock"])
        and clock["drift_ppm"] is not None
        and (abs(clock["drift_ppm"]) - clock["drift_uncertainty_ppm"]) * summary["end_time"] > 1e3
    ]
    if drifting:
        yield (
            f"The clock of {agents(drifting)} drifted by more than 1 ms in this run. That shifts "
            "its times and latencies, and not the average."
        )
