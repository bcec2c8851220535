"""Draws a study's traces and, where it has one, the envelope along its pipes or canals."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surgeward.config.variables import Variable
from surgeward.controller.limits import limits_of
from surgeward.errors import InputError
from surgeward.models.canal.profiles import Profile
from surgeward.models.constants import VAPOUR_HEAD
from surgeward.models.elastic.model import Envelope
from surgeward.models.jit import Floats
from surgeward.studies.outcome import Outcome

_MOST_POINTS, _MOST_WARNINGS, _LINE = 2000, 4, 130
_SOME_VACUUM = 0.05  # m


def draw(outcome: Outcome, variables: Mapping[str, Variable], title: str, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: this type is not supported; end the name in .png, .svg or .pdf")
    table = outcome.table()
    panels = _panels([variables[name] for name in table if name in variables], table)
    count = len(panels) + bool(outcome.envelopes or outcome.profiles)
    figure = Figure(figsize=(9, 1 + 2.4 * count), layout="constrained")
    figure.suptitle(_literal(title))
    if outcome.warnings:
        warnings = (textwrap.fill(each, _LINE) for each in outcome.warnings[-_MOST_WARNINGS:])
        figure.supxlabel(_literal("\n".join(warnings)), fontsize="small", color="C3")
    stack = figure.subplots(max(count, 1), squeeze=False)[:, 0]
    for axes, (label, shown) in zip(stack, panels.items(), strict=False):
        _draw_traces(axes, table, shown)
        axes.set(ylabel=label, xlabel="time, s" if axes is stack[len(panels) - 1] else "")
    if outcome.envelopes:
        _draw_envelopes(stack[-1], outcome.envelopes)
    if outcome.profiles:
        _draw_profiles(stack[-1], outcome.profiles)
    for axes in stack[:count]:
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _panels(known: Sequence[Variable], table: Mapping[str, Floats]) -> dict[str, list[Variable]]:
    """A vessel's level moves by a metre where its head moves by fifty, so it gets a panel of its own.

    Only a lock has charges. Its pools are drawn with its chambers, and its idle siphons are left out.
    Only a piston pump has air spaces. A dome under suction swings too little to show beside the others.
    """
    vessels = {each.name.replace(".air_head", ".level") for each in known if each.name.endswith(".air_head")}
    freeboards = [each for each in known if each.name.endswith(".freeboard")]
    apart = vessels | {each.name for each in freeboards}
    flowing = [each for each in known if each.unit == "m^3/s" and table[each.name].any()]
    valves = [each for each in known if each.name.endswith(".opening")]
    charges = [each for each in known if each.name.endswith(".charge")]
    pools = [each for each in known if charges and each.name.endswith(".head")]
    domes = {
        each.name.replace(".air_space", ".pressure") for each in known if each.name.endswith(".air_space")
    }
    suctions = [each for each in known if each.name in domes and table[each.name][0] < 0]
    pressures = [each for each in known if (each.key and each.unit == "Pa") or each.name in domes]
    cranks = [each for each in known if domes and each.unit == "rpm" and np.ptp(table[each.name])]
    panels = {
        "level and head, m": [
            *(each for each in known if each.key and each.unit == "m" and each.name not in apart),
            *pools,
        ],
        "freeboard, m": freeboards,
        "vacuum, m": [
            each
            for each in known
            if each.name.endswith((".vacuum", ".crown_vacuum")) and table[each.name].max() > _SOME_VACUUM
        ],
        "charge": charges,
        "level in vessels, m": [each for each in known if each.name in vessels],
        "pressure, kPa": [each for each in pressures if each not in suctions],
        "suction, kPa": suctions,
        "flow, m³/s": flowing,
        "speed, rpm": cranks,
        "opening": valves if len(valves) > 1 else [],
    }
    return {label: shown for label, shown in panels.items() if shown}


def _draw_traces(axes: Axes, table: Mapping[str, Floats], shown: Sequence[Variable]) -> None:
    spreads = {each.name: float(table[each.name].std()) for each in shown}
    for variable in shown:
        scale = 1e-3 if variable.unit == "Pa" else 1.0
        layer = 3 if variable.name.endswith(".level") else 2  # a head that rings would hide the levels
        order = layer - 0.4 * spreads[variable.name] / (
            max(spreads.values()) or 1
        )  # the widest swing lies behind
        values, label = scale * table[variable.name], _literal(variable.name)
        (line,) = axes.plot(table["time"], values, label=label, zorder=order)
        for index, limit in enumerate(limits_of([variable])):
            caption = None if index else "its limit"
            axes.axhline(scale * limit.value, color=line.get_color(), linestyle=":", label=caption)
    axes.margins(y=0.05)


def _draw_envelopes(axes: Axes, envelopes: Mapping[str, Envelope]) -> None:
    """The pipes end to end, in the order of the plant file."""
    start = 0.0
    for name, whole in envelopes.items():
        envelope = whole.thinned(_MOST_POINTS)
        lines = (
            ("highest head", envelope.highest, "C3", "-"),
            ("lowest head", envelope.lowest, "C0", "-"),
            ("pipe", envelope.elevation, "black", "-"),
            ("vapour pressure", envelope.elevation + VAPOUR_HEAD, "grey", ":"),
        )
        start = _draw_along(axes, name, start + envelope.distance, lines)
    axes.set(ylabel="envelope, m", xlabel="distance along the pipes, m")


def _draw_profiles(axes: Axes, profiles: Mapping[str, Profile]) -> None:
    start = 0.0
    for name, profile in profiles.items():
        lines = (
            ("highest crest", profile.crest, "C3", "-"),
            ("lowest level", profile.lowest, "C0", "-"),
            ("highest mean level", profile.highest, "C3", ":"),
            ("at the start", profile.level, "grey", "--"),
            ("bank", profile.bank, "C2", "-"),
            ("bed", profile.bed, "black", "-"),
        )
        start = _draw_along(axes, name, start + profile.distance, lines)
    axes.set(ylabel="long profile, m", xlabel="distance along the canals, m")


def _draw_along(axes: Axes, name: str, along: Floats, lines: Sequence[tuple[str, Floats, str, str]]) -> float:
    """Shades between the first two lines, and returns where the next conduit starts."""
    for label, heads, colour, style in lines:
        if np.isfinite(heads).all():
            labelled = label in axes.get_legend_handles_labels()[1]
            axes.plot(along, heads, color=colour, linestyle=style, label=None if labelled else label)
    axes.fill_between(along, lines[0][1], lines[1][1], color="C0", alpha=0.08)
    axes.text(
        along.mean(), 1.01, _literal(name), transform=axes.get_xaxis_transform(), ha="center", va="bottom"
    )
    axes.axvline(along[-1], color="grey", linewidth=0.5)
    return float(along[-1])


def _literal(text: str) -> str:
    """Matplotlib reads text between dollar signs as a formula."""
    return text.replace("$", r"\$")
