"""Draws a study's key variables and flows."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from surgeward.config.variables import Variable
from surgeward.controller.limits import limits_of
from surgeward.errors import InputError
from surgeward.models.jit import Floats


def draw(table: Mapping[str, Floats], variables: Mapping[str, Variable], title: str, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: this type is not supported; end the name in .png, .svg or .pdf")
    known = [variables[name] for name in table if name in variables]
    panels = {
        "level and head, m": [variable for variable in known if variable.key],
        "flow, m³/s": [variable for variable in known if variable.unit == "m^3/s"],
    }
    figure = Figure(figsize=(9, 6), layout="constrained")
    figure.suptitle(_literal(title))
    for axes, (label, shown) in zip(figure.subplots(len(panels), sharex=True), panels.items(), strict=True):
        for variable in shown:
            (line,) = axes.plot(table["time"], table[variable.name], label=_literal(variable.name))
            for limit in limits_of([variable]):
                axes.axhline(limit.value, color=line.get_color(), linestyle=":")
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
        if shown:
            axes.legend()
    figure.supxlabel("time, s")
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _literal(text: str) -> str:
    """Matplotlib reads text between dollar signs as a formula."""
    return text.replace("$", r"\$")
