"""What a waterway's file must hold before Surgeward may write to the plant."""

from collections.abc import Iterator

from surgeward.config.table import Problem
from surgeward.config.waterway.tables import WaterwayTables
from surgeward.config.waterway.variables import STROKE_FIELDS

SLOW_PLANT = 25
"""The scan may drive a bypass only if the vanes take this many times its own latency to shut."""
_FINEST_COUNT = 1e-3


def scan_latency(site: WaterwayTables) -> float:
    """From the vanes' movement to a command at the valve: an instrument's lag, a poll, a scan and a write."""
    return 0.3 + 3 * site.scan


def control_problems(site: WaterwayTables) -> Iterator[Problem]:
    yield from unit_problems(site)
    yield from _pumps_and_vessels(site)
    if site.regulated or site.pumps:
        for name, pipe in site.pipes.items():
            if pipe.wave_speed is None:
                yield Problem(("pipes", name, "wave_speed"), "required for control, to judge water hammer")


def unit_problems(site: WaterwayTables) -> Iterator[Problem]:
    yield from _turbines(site)
    for name, turbine in site.regulated.items():
        yield from _bypass(site, name, turbine)


def _turbines(site: WaterwayTables) -> Iterator[Problem]:
    limited = any(node.min_head is not None or node.max_head is not None for node in site.junctions.values())
    for name, turbine in site.turbines.items():
        for key in site.missing_strokes(name) if limited else ():
            yield Problem(("turbines", name, key), "required for control, to judge a junction's limits")
        setpoint = f"{name}.{site.governor_of(name)}"
        if f"{setpoint}_limit" in site.outputs:
            for key in ("slow_ramp", "restart_delay"):
                if getattr(turbine, key) is None:
                    yield Problem(("turbines", name, key), "required for control, to fall back on")
        elif setpoint in site.outputs:
            yield Problem(("turbines", name), f'control needs a tag with drives = "{setpoint}_limit"')


def _needs(site: WaterwayTables, key: tuple[str, str], *variables: str) -> Iterator[Problem]:
    for name in variables:
        measured = site.variables[name].measurable
        if name not in (site.instruments if measured else site.outputs):
            yield Problem(key, f'control needs a tag with {"measures" if measured else "drives"} = "{name}"')


def _falls_back_to_zero(site: WaterwayTables, variable: str, why: str) -> Iterator[Problem]:
    if (name := site.outputs.get(variable)) and site.tags[name].fallback not in (None, 0):
        yield Problem(("tags", name, "fallback"), f"must be 0, so that without a heartbeat {why}")


def _bypass(site: WaterwayTables, name: str, turbine: str) -> Iterator[Problem]:
    key, inlet = ("bypasses", name), site.bypasses[name].source
    yield from _needs(site, key, f"{name}.opening", f"{turbine}.opening", f"{name}.lockout")
    buffer = [f"{name}.{field}" for field in STROKE_FIELDS]
    arming = any(variable in site.outputs for variable in (*buffer, f"{name}.sequence"))
    if arming:
        yield from _needs(site, key, *buffer, f"{name}.sequence", f"{name}.armed")
        yield from _falls_back_to_zero(site, f"{name}.sequence", "the PLC plays the fixed stroke")
        if inlet in site.junctions and site.junctions[inlet].max_head is not None:
            yield from _needs(site, key, f"{inlet}.head")
        else:
            yield Problem(
                key, "a stroke is worked out for a limit, so `from` must be a junction with `max_head`"
            )
        for tag in (site.outputs[variable] for variable in buffer if variable in site.outputs):
            if site.tags[tag].resolution * abs(site.to_variable(site.tags[tag]).gain) > _FINEST_COUNT:
                yield Problem(
                    ("tags", tag), f"too coarse for a stroke: one count must be {_FINEST_COUNT} or less"
                )
    if tag := site.outputs.get(f"{name}.opening", ""):
        least = SLOW_PLANT * scan_latency(site)
        if arming:
            yield Problem(("tags", tag), f"either the PLC's stroke or the scan moves `{name}`, not both")
        elif site.turbines[turbine].trip_time < least:
            why = f"the scan can drive a bypass only if `trip_time` is {least:g} s or more; arm it in the PLC"
            yield Problem(("tags", tag), why)


def _pumps_and_vessels(site: WaterwayTables) -> Iterator[Problem]:
    for name, pump in site.pumps.items():
        if {f"{name}.run", f"{name}.start_permit"} & site.outputs.keys():
            yield from _needs(site, ("pumps", name), f"{name}.start_permit", f"{name}.running")
            if pump.restart_delay is None:
                yield Problem(("pumps", name, "restart_delay"), "required for control, to fall back on")
    for name, vessel in site.vessels.items():
        for device in ("compressor", "vent"):
            if f"{name}.{device}" in site.outputs:
                yield from _needs(site, ("vessels", name), f"{name}.level")
                yield from _falls_back_to_zero(site, f"{name}.{device}", f"the {device} stops")
                if getattr(vessel, device) is None:
                    yield Problem(("vessels", name, device), "required for control: its flow of free air")
