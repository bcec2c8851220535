"""Water hammer in a reservoir, a pipe and a valve, against rthym-moc and a bare numba loop."""

import math
import time
import tracemalloc
from functools import partial

import numba
import numpy as np

from benchmarks.report import Figure
from surgeward.config.loader import load, parse
from surgeward.config.schedule import as_columns
from surgeward.config.settings import Study
from surgeward.config.waterway.network import whole_network
from surgeward.models.constants import GRAVITY
from surgeward.models.elastic.grid import grid_at
from surgeward.models.elastic.model import ElasticModel
from surgeward.studies import waterway
from surgeward.studies.outcome import Outcome
from surgeward.studies.waterway.problem import pose

FOOT, INCH, GPM = 0.3048, 0.0254, 6.30901964e-5
LENGTH, BORE, LEVEL, FLOW, CLOSURE, DURATION = 1200.0, 0.5, 150.0, 0.2, 3.0, 40.0
WAVE_SPEED = 4000 * FOOT  # rthym-moc's, in a pipe with no modulus
HAZEN_WILLIAMS = 130.0
AREA = math.pi / 4 * BORE**2
LOSS = 10.67 * LENGTH * (FLOW / HAZEN_WILLIAMS) ** 1.852 / BORE**4.87
STROKE = [[0.0, 1.0], [CLOSURE, 0.0]]
PLANT = f"""
format = 1
reservoirs.lake.level = {LEVEL}
junctions.inlet.elevation = 0
turbines.valve = {{ from = "inlet", tailwater = 0, rated_flow = {FLOW}, rated_head = {LEVEL - LOSS} }}
[pipes.pipe]
from = "lake"
to = "inlet"
length = {LENGTH}
diameter = {BORE}
loss = {{ head = {LOSS}, flow = {FLOW} }}
wave_speed = {WAVE_SPEED}
"""
TIMES_RTHYM = {100: 5, 1000: 3}  # by reaches
MEMBERS = 200


def step_of(reaches):
    return LENGTH / WAVE_SPEED / reaches


def steps_of(reaches, duration=DURATION):
    return math.ceil(duration / step_of(reaches))


def ours(reaches):
    """With cavities, the envelope, and every head and flow kept at every step. Each solver gives its peak."""
    plant = parse(PLANT)
    problem = pose(plant, whole_network(plant), {"valve.opening": STROKE})
    elastic = ElasticModel(problem.model, grid_at(problem.model.network.pipes, step_of(reaches)))
    times, loads = as_columns(problem.loads)

    def solve():
        trace = elastic.advance(elastic.start(problem.start), times, loads, steps_of(reaches))
        return trace[:, problem.model.row["inlet"]].max()

    return solve


def whole_study(reaches, duration=DURATION):
    """From a plant to the extremes of all its variables: steady state, grid and checks included."""
    plant = parse(PLANT)
    study = Study(duration=duration, solver="elastic", step=step_of(reaches), set={"valve.opening": STROKE})

    def solve():
        waterway.run(plant, study, outcome := Outcome())
        return outcome.highest["inlet.head"].value

    return solve


def filled(record, **fields):
    for name, value in fields.items():
        setattr(record, name, value)
    return record


def rthym(reaches):
    """Its valve lies between two pipes, so a short and wide one leads to the tailwater."""
    import rthym_moc as moc

    shut_by = np.linspace(0, CLOSURE, 31)
    open_loss = (LEVEL - LOSS) * 2 * GRAVITY / (FLOW / AREA) ** 2
    opening = 1 - shut_by / CLOSURE
    settings = 100 * opening / np.sqrt(open_loss + opening**2)  # it loses (100 / setting)² - 1 velocity heads

    solver = moc.MOCSolver()
    valve = {"head": (LEVEL - LOSS) / FOOT, "diameter": BORE / INCH, "current_setting": settings[0]}
    solver.add_node(filled(moc.NodeInput(), id="lake", type="PressureBoundary", head=LEVEL / FOOT))
    solver.add_node(filled(moc.NodeInput(), id="valve", type="Valve", **valve))
    solver.add_node(filled(moc.NodeInput(), id="tail", type="PressureBoundary", head=0.0))
    for source, sink, length, bore in (
        ("lake", "valve", LENGTH, BORE),
        ("valve", "tail", 2 * LENGTH / reaches, 10 * BORE),
    ):
        size = {"length": length / FOOT, "diameter": bore / INCH, "roughness": HAZEN_WILLIAMS}
        solver.add_pipe(
            filled(moc.PipeInput(), id=sink, from_node=source, to_node=sink, flow_gpm=FLOW / GPM, **size)
        )
    solver.set_valve_schedule("valve", list(zip(shut_by.tolist(), settings.tolist(), strict=True)))
    return lambda: solver.run(DURATION, step_of(reaches), k_bru=0)["node_head"]["valve"].max() * FOOT


@numba.njit(fastmath=True, error_model="numpy")
def _bare_loop(reaches, step, steps):
    """The textbook scheme and nothing else: one pipe, no cavities, no envelope, no trace."""
    impedance, resistance = WAVE_SPEED / (GRAVITY * AREA), LOSS / FLOW**2 / reaches
    head, flow = np.linspace(LEVEL, LEVEL - LOSS, reaches + 1), np.full(reaches + 1, FLOW)
    new_head, new_flow, peak = head.copy(), flow.copy(), 0.0
    for done in range(1, steps + 1):
        for i in range(reaches - 1):  # from 0 and into separate arrays, so that it vectorises
            forward = head[i] + flow[i] * (impedance - resistance * abs(flow[i]))
            backward = head[i + 2] - flow[i + 2] * (impedance - resistance * abs(flow[i + 2]))
            new_head[i + 1] = 0.5 * (forward + backward)
            new_flow[i + 1] = (forward - backward) * (0.5 / impedance)
        new_flow[0] = (LEVEL - head[1] + flow[1] * (impedance - resistance * abs(flow[1]))) / impedance
        forward = head[-2] + flow[-2] * (impedance - resistance * abs(flow[-2]))
        capacity = 0.5 * (FLOW * max(1 - done * step / CLOSURE, 0.0)) ** 2 / (LEVEL - LOSS)
        new_flow[-1] = math.sqrt((impedance * capacity) ** 2 + 2 * capacity * forward) - impedance * capacity
        new_head[0], new_head[-1] = LEVEL, forward - impedance * new_flow[-1]
        head, flow, new_head, new_flow = new_head, new_flow, head, flow
        peak = max(peak, head[-1])
    return peak


def bare(reaches):
    return lambda: _bare_loop(reaches, step_of(reaches), steps_of(reaches))


def best_times(works, rounds):
    """In turn, so that a busy spell of the machine falls on all alike."""
    best = [math.inf] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def compare(reaches):
    solvers = {"Surgeward": ours, "its whole study": whole_study, "rthym-moc": rthym, "bare loop": bare}
    works = [solver(reaches) for solver in solvers.values()]
    peaks = [work() for work in works]
    rates = [(reaches + 1) * steps_of(reaches) / taken for taken in best_times(works, 30_000 // reaches)]
    for name, rate, peak in zip(solvers, rates, peaks, strict=True):
        yield Figure(f"{reaches} reaches: {name}", f"{rate / 1e6:.0f} M/s, peak {peak:.2f} m")
    times, share, off = rates[0] / rates[2], rates[0] / rates[3], abs(peaks[0] / peaks[2] - 1)
    least = TIMES_RTHYM[reaches]
    yield Figure(
        "  times the node-steps a second of rthym-moc", f"{times:.1f}", f"at least {least}", times >= least
    )
    yield Figure("  share of the bare loop's", f"{share:.0%}", "at least 40 %", share >= 0.4)
    yield Figure("  peak against rthym-moc's", f"{off:.3%}", "within 0.5 %", off <= 0.005)


def small_grids():
    """What the controller runs: many members of an example on a coarse grid."""
    rejection = {"unit.opening": [[0, 1], [3, 0]], "bypass.opening": [[0, 0], [3, 0.76], [12.5, 0]]}
    for name, settings, duration in (
        ("penstock", rejection, 15),
        ("pump-main", {"pump.running": [[0, 1], [0, 0]]}, 100),
    ):
        plant = load(name)
        problem = pose(plant, whole_network(plant), settings)
        model, (times, loads) = problem.model, as_columns(problem.loads)
        grid = grid_at(model.network.pipes, model.network.pipes[0].travel_time / 16)
        elastic, steps = ElasticModel(model, grid, watched=model.watched_pipes), round(duration / grid.step)
        states, factors = np.tile(problem.start[:, None], MEMBERS), np.ones((2, MEMBERS))
        (taken,) = best_times([partial(elastic.sweep, states, factors, times, loads[..., None], steps)], 15)
        measured = f"{taken / MEMBERS * 1e6:.0f} µs, {taken / MEMBERS / steps * 1e9:.0f} ns a step"
        yield Figure(f"{name}: {duration} s of a trip at 16 reaches", measured)


def peak_memory(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth():
    """Both durations are long enough to fill the table that a study keeps."""
    short, long = whole_study(100, 5000), whole_study(100, 50_000)
    first, second = best_times([short, long], 3)
    ratio = second / first
    yield Figure("ten times the duration: times as long", f"{ratio:.1f}", "at most 12", ratio <= 12)
    coarse, fine = best_times([whole_study(10_000, 1), whole_study(20_000, 1)], 3)
    ratio = fine / coarse
    yield Figure(
        "four times the node-steps, on a finer grid: times as long", f"{ratio:.1f}", "at most 5", ratio <= 5
    )
    first, second = peak_memory(short), peak_memory(long)
    measured = f"{first / 1e6:.0f} MB, then {second / 1e6:.0f} MB"
    yield Figure("ten times the duration: peak memory", measured, "no growth", second <= 1.25 * first)


def measure():
    for reaches in TIMES_RTHYM:
        yield from compare(reaches)
    yield from small_grids()
    yield from growth()
