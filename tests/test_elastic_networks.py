"""The elastic solver on whole networks: against the rigid one, in pieces, and on random ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from surgeward.config.loader import load, parse
from surgeward.config.schedule import as_columns
from surgeward.config.settings import Study
from surgeward.config.waterway.network import whole_network
from surgeward.models.constants import ATMOSPHERE_HEAD
from surgeward.models.elastic.grid import choose_grid, grid_at
from surgeward.models.elastic.model import ElasticModel, time_of
from surgeward.models.network import (
    Air,
    Governor,
    Junction,
    Machine,
    Network,
    Pipe,
    Reservoir,
    Tank,
    Throttle,
)
from surgeward.models.rigid import RigidModel
from surgeward.studies import waterway
from surgeward.studies.outcome import Outcome
from surgeward.studies.waterway.problem import pose
from tests.support.plants import RATED, example_text, shaft


def pipe(name, source, sink, length=300, area=20):
    ends = f'from = "{source}"\nto = "{sink}"'
    return f"\n[pipes.{name}]\n{ends}\nlength = {length}\narea = {area}\nfriction = 0.02\n"


def drawing_from(node, text):
    return text.replace('[turbines.unit]\nfrom = "shaft"', f'[turbines.unit]\nfrom = "{node}"')


THROTTLE = "throttle = { loss_in = 6, loss_out = 3, flow = 81.7 }"
PENSTOCK = (
    drawing_from("inlet", shaft(area=900)) + "[junctions.inlet]" + pipe("penstock", "shaft", "inlet", 100)
)
BYPASS = '[bypasses.bypass]\nfrom = "inlet"\ntailwater = 0\nrated_flow = 60\nrated_head = 80'
CHAMBER = "[tanks.outer]\narea = 600\nbottom = 89"
JOHNSON = '[tanks.outer]\narea = 280\nport = { to = "shaft", loss_in = 8, loss_out = 5, flow = 81.7 }'
TAILRACE = "[reservoirs.river]\nlevel = 0\n[tanks.draft]\narea = 200" + pipe("tailrace", "draft", "river")
SHED = {"unit.flow": [[0, RATED], [20, 0]]}
TAKE_UP = {"unit.flow": [[0, 10], [20, RATED]]}
SLOW_EVENTS = {
    "shaft": (shaft(), SHED),
    "chambers": (shaft(area="[[83, 900], [83, 100], [90, 100], [90, 900]]"), SHED),
    "flared": (shaft(area="[[80, 150], [95, 500]]"), TAKE_UP),
    "throttle": (shaft(tank=THROTTLE), SHED),
    "spillway": (shaft(tank="weir = { crest = 89, width = 10 }"), SHED),
    "weir-fed chamber": (
        shaft(area=100, tank='weir = { crest = 90, width = 10, to = "outer" }') + CHAMBER,
        SHED,
    ),
    "Johnson": (shaft(area=34, tank='weir = { crest = 91, width = 15, to = "outer" }') + JOHNSON, SHED),
    "sill": (shaft(tank="sill = { level = 84, volume = 500 }"), TAKE_UP),
    "tanks in series": (
        drawing_from("second", shaft()) + "[tanks.second]\narea = 200" + pipe("link", "shaft", "second"),
        SHED,
    ),
    "two tunnels": (shaft() + "[reservoirs.upper]\nlevel = 88" + pipe("other", "upper", "shaft", 600), SHED),
    "tailrace": (shaft().replace("tailwater = 0", 'to = "draft"') + TAILRACE, SHED),
    "varying section": (
        shaft().replace('to = "shaft"', 'to = "joint"')
        + "[junctions.joint]"
        + pipe("rest", "joint", "shaft", 200, 12),
        {"unit.flow": [[0, RATED], [60, 0]]},
    ),
    "vessel": (
        shaft(area=3000, tank=f"bottom = 60\nlevel = 70\ntop = 76\n{THROTTLE}").replace(
            "[tanks.", "[vessels."
        ),
        SHED,
    ),
    "opening": (shaft(), {"unit.opening": [[0, 0.9], [20, 0.3]]}),
    "power": (shaft(), {"unit.power": [[0, 55e6], [20, 40e6]]}),
    "power behind a throttle": (shaft(tank=THROTTLE), {"unit.power": [[0, 55e6], [20, 40e6]]}),
    "flow behind a penstock": (PENSTOCK, {"unit.flow": [[0, RATED], [200, 0]]}),
    "opening behind a penstock": (PENSTOCK, {"unit.opening": [[0, 0.9], [100, 0.3]]}),
    "power behind a penstock": (PENSTOCK, {"unit.power": [[0, 55e6], [100, 30e6]]}),
    "bypass": (
        PENSTOCK + BYPASS,
        {"unit.opening": [[0, 0.9], [60, 0.1]], "bypass.opening": [[0, 0], [60, 0.6], [200, 0.1]]},
    ),
}


def both_ways(text, duration, settings, rigid_step=None):
    outcomes = {"rigid": Outcome(), "elastic": Outcome()}
    for solver, outcome in outcomes.items():
        step = rigid_step if solver == "rigid" else None
        waterway.run(parse(text), Study(duration=duration, solver=solver, set=settings, step=step), outcome)
        assert not outcome.failure
    return [outcome.table() for outcome in outcomes.values()]


def differences(rigid, elastic):
    """For each variable that moves: the root mean square of the difference, over the range."""
    return {
        name: np.sqrt(np.mean((np.interp(rigid["time"], elastic["time"], elastic[name]) - values) ** 2))
        / np.ptp(values)
        for name, values in rigid.items()
        if np.ptp(values) > 1e-6 * np.abs(values).max()
    }


@pytest.mark.parametrize("event", SLOW_EVENTS)
def test_slow_event_agrees_with_the_rigid_column(event):
    text, settings = SLOW_EVENTS[event]
    rigid, elastic = both_ways(text, 300, settings)
    assert np.ptp(rigid["shaft.level"]) > 0.5
    for name, difference in differences(rigid, elastic).items():
        assert difference < (0.005 if name.endswith(".level") else 0.03), name


@pytest.mark.parametrize("running", [[[0, 1], [0, 0]], [[0, 0], [0, 1]]], ids=["trip", "start"])
def test_pump_and_vessel_agree_with_the_rigid_column_when_the_pipe_is_stiff(running):
    text = example_text(("wave_speed = 1000", "wave_speed = 10000"), name="pump-main")
    rigid, elastic = both_ways(text, 100, {"pump.running": running}, rigid_step=0.01)
    del rigid["main.lowest_pressure"]  # the middle of the pipe rings, however stiff it is
    assert elastic["pump.flow"].min() == 0
    assert max(differences(rigid, elastic).values()) < 0.005


def test_tank_gains_the_water_that_its_tunnel_brings():
    _, table = both_ways(
        SLOW_EVENTS["chambers"][0].replace("[tanks.shaft]", "[tanks.shaft]\nbottom = 0"), 60, SHED
    )
    brought = np.trapezoid(table["tunnel.flow"] - table["unit.flow"], table["time"])
    assert table["shaft.volume"][-1] - table["shaft.volume"][0] == approx(brought, rel=1e-3)


def posed(name, settings, reaches=20, **options):
    plant = load(name)
    problem = pose(plant, whole_network(plant), settings)
    pipes = problem.model.network.pipes
    grid = grid_at(pipes, pipes[0].travel_time / reaches)
    elastic = ElasticModel(problem.model, grid, watched=problem.model.watched_pipes, **options)
    return elastic, problem.start, *as_columns(problem.loads)


SLAM = {"unit.opening": ((0, 1), (1, 0))}
POWER_FAILURE = {"pump.running": ((0, 1), (0, 0))}


@pytest.mark.parametrize(
    ("name", "settings", "options"),
    [
        ("penstock", SLAM, {}),
        ("penstock", SLAM, {"cavities": False}),
        ("penstock", SLAM, {"unsteady": [0.02]}),
        ("pump-main", POWER_FAILURE, {}),
    ],
)
@pytest.mark.parametrize("pieces", [[1] * 200, [7, 0, 100, 93]], ids=["stepwise", "uneven"])
def test_continuing_in_pieces_equals_one_run(name, settings, options, pieces):
    elastic, start, times, loads = posed(name, settings, **options)
    whole, pieced = elastic.start(start), elastic.start(start)
    trace = elastic.advance(whole, times, loads, sum(pieces))
    assert np.vstack([elastic.advance(pieced, times, loads, steps) for steps in pieces]) == approx(
        trace, abs=1e-6
    )
    assert time_of(pieced) == approx(200 * elastic.grid.step)
    assert elastic.separation(pieced) == elastic.separation(whole)
    for one, other in zip(elastic.envelopes(whole).values(), elastic.envelopes(pieced).values(), strict=True):
        assert np.array([other.lowest, other.highest]) == approx(np.array([one.lowest, one.highest]))


@pytest.mark.parametrize("event", ["shaft", "throttle", "Johnson", "vessel", "bypass"])
def test_start_in_mid_swing_carries_on_as_the_rigid_column_does(event):
    plant = parse(SLOW_EVENTS[event][0])
    model = RigidModel(whole_network(plant))
    full = np.array([1.0, 0.0])[: len(plant.machines)]
    times, loads = np.arange(0.0, 121), np.tile(0.3 * full, (121, 1))
    swinging = model.run(model.steady(full)[:, None], times[:21], loads[:21, :, None]).end
    rigid = model.run(swinging, times, loads[..., None], 0.02).trace[1:, model.tanks, 0]

    elastic = ElasticModel(model, grid_at(model.network.pipes, 0.01))
    trace = elastic.advance(elastic.start(swinging[:, 0]), times, loads, 12_000)
    assert trace[99::100, model.tanks] == approx(rigid, abs=0.01 * np.ptp(rigid))


@pytest.mark.parametrize(("name", "settings"), [("penstock", SLAM), ("pump-main", POWER_FAILURE)])
def test_each_member_of_a_sweep_is_as_if_solved_alone(name, settings):
    elastic, start, times, loads = posed(name, settings)
    factors = np.array([[1.0, 1.05, 0.9], [1.0, 0.9, 1.1]])
    found = elastic.sweep(np.tile(start[:, None], 3), factors, times, loads[..., None], 200, samples=20)
    for member in range(3):
        water = elastic.start(start, *factors[:, member])
        trace = np.vstack([water.values.copy(), elastic.advance(water, times, loads, 200)])
        assert found.trace[..., member] == approx(trace[::10], abs=1e-6)
        assert found.lowest[:, member] == approx(trace.min(axis=0), abs=1e-6)
        assert found.highest[:, member] == approx(trace.max(axis=0), abs=1e-6)


def test_air_fed_to_a_vessel_stays_in_it():
    elastic, start, times, loads = posed("pump-main", {})
    water = elastic.start(start)

    def charge():
        return elastic.rigid.read("vessel.air_charge", water.values[:, None]).item()

    before = charge()
    elastic.add_air(water, "vessel", 1.0)
    elastic.advance(water, times, loads, 20_000, keep=False)
    assert charge() - before == approx(1.0, rel=0.01)


def test_nearly_flooded_vessel_keeps_its_air_and_acts_as_a_closed_end():
    elastic, start, times, loads = posed("pump-main", POWER_FAILURE | {"vessel.level": ((0, 4.9999),)})
    trace, row = elastic.advance(elastic.start(start), times, loads, 2000), elastic.rigid.row
    assert trace[:, row["vessel"]].max() < 5
    assert trace[:, row["vessel.air_head"]].min() > -ATMOSPHERE_HEAD
    assert trace[:, row["vessel.head"]].max() < 60 + 1000 / 9.81 * 1.3 * 1.5


def pipes_of(travel_times):
    return [Pipe(str(index), "a", "b", 1000 * time, 1.0, 0.0) for index, time in enumerate(travel_times)]


@given(st.lists(st.floats(-5, 1).map(lambda power: 10**power), min_size=1, max_size=8), st.floats(1e-3, 0.1))
def test_chosen_grid_fits_every_pipe_and_says_by_how_much(travel_times, longest):
    grid = choose_grid(pipes_of(travel_times), longest)
    assert longest / 20 <= grid.step <= longest * (1 + 1e-9)
    for time, reaches, adjustment in zip(travel_times, grid.reaches, grid.adjustments, strict=True):
        if reaches:
            assert time / (1 + adjustment) == approx(reaches * grid.step)
            assert abs(adjustment) <= 0.5 / reaches + 1e-9
        else:
            assert time < grid.step / 2


@given(st.lists(st.floats(0.1, 10), min_size=1, max_size=8))
def test_pipes_of_a_step_or_more_are_adjusted_by_at_most_five_percent(travel_times):
    assert max(map(abs, choose_grid(pipes_of(travel_times), 0.1).adjustments)) <= 0.05


def test_grid_keeps_the_longest_step_that_fits():
    grid = choose_grid(pipes_of([0.9, 0.3]), 0.11)
    assert (grid.step, grid.reaches) == (approx(0.1), [9, 3])


STEP = 0.01
FUZZED = (Governor.OPENING, Governor.OPENING, Governor.SPEED, Governor.SPEED, Governor.HEAD, Governor.FLOW)


def random_network(random):
    """Valves, pumps, plugs and throttles of all sizes, crowded on a few nodes."""

    def size(least, most):
        return float(np.exp(random.uniform(np.log(least), np.log(most))))

    pools = [Reservoir("upper", 100.0), Reservoir("lower", random.uniform(10, 90))]
    junctions = [Junction(f"joint{i}", random.uniform(-20, 40)) for i in range(random.integers(1, 5))]
    tanks = [
        Tank(f"tank{i}", [(0.0, size(5, 500))], 0.0, 200.0, Throttle(size(0.01, 100), size(0.01, 100)))
        for i in range(random.integers(3))
    ]
    tanks = [replace(tank, air=Air(20.0, 1.2)) if random.random() < 0.5 else tank for tank in tanks]
    inner = random.permutation([node.name for node in (*junctions, *tanks)]).tolist()
    names = [pool.name for pool in pools] + inner

    def ends():
        node = str(random.choice(inner))
        return random.permutation([node, random.choice([name for name in names if name != node])]).tolist()

    joined = [(str(random.choice(names[: 2 + i])), name) for i, name in enumerate(inner)]
    joined += [ends() for _ in range(random.integers(3))]
    pipes = [
        Pipe(
            f"pipe{i}",
            *pair,
            size(1e-3, 4) if random.random() < 0.5 else size(20, 300),
            size(0.1, 10),
            size(1e-4, 0.1),
        )
        for i, pair in enumerate(joined)
    ]
    machines = []
    for i in range(random.integers(2, 7)):
        (source, sink), governor, head = ends(), FUZZED[random.integers(len(FUZZED))], size(10, 200)
        if governor is Governor.HEAD:  # two on one node, or one on a reservoir, would have no solution
            source, sink = junctions[0].name, None
            governor = Governor.OPENING if any(unit.governor is governor for unit in machines) else governor
            head = 200.0
        shutoff = head * random.uniform(1.01, 2) * (governor is Governor.SPEED)
        machines.append(Machine(f"unit{i}", source, sink, 50.0, size(0.01, 10), head, 1.0, governor, shutoff))
    return Network(pools, tanks, junctions, pipes, machines)


def misses(model, water, loads, before):
    """By how much head each machine, throttle and plug misses its law, as worked out from the network."""
    net, values, heads = model.layout, water.values, np.append(water.values[: model.pipes.start], 0.0)
    for index, (unit, load_) in enumerate(zip(model.network.machines, loads, strict=True)):
        share, head = (
            values[model.row[unit.name]] / unit.rated_flow,
            model.net_head(values[:, None], index).item(),
        )
        if unit.governor is Governor.FLOW or (unit.governor is Governor.OPENING and load_ < 1e-9):
            yield share - load_
        elif unit.governor is Governor.OPENING:
            yield head - unit.rated_head * share * abs(share) / load_**2
        else:
            assert share >= 0
            lift = unit.shutoff_head * load_**2 - (unit.shutoff_head - unit.rated_head) * share**2
            spare = head + lift if unit.governor is Governor.SPEED else head - load_ * unit.rated_head
            yield spare if share else max(spare, 0.0)
    for index, each in enumerate(model.network.pipes):
        if each.travel_time < STEP / 2:
            flow, earlier = values[model.row[each.name]], before[model.row[each.name]]
            needed = each.inertance * (flow - earlier) / STEP + each.resistance * flow * abs(flow)
            yield heads[net.pipe_source[index]] - heads[net.pipe_sink[index]] - needed
    for tank, inflow in zip(model.network.tanks, water.tanks["inflow"], strict=True):
        air = values[model.row[f"{tank.name}.air_head"]] if tank.air else 0.0
        loss = (tank.throttle.filling if inflow > 0 else tank.throttle.draining) * inflow * abs(inflow)
        yield values[model.row[f"{tank.name}.head"]] - values[model.row[tank.name]] - air - loss


def lost_water(model, water, before, cavities):
    """At each junction and foot: the inflow of this step that neither its cavity nor its plugs took."""
    now, net, inflow = water.clock["steps"][0] % 2, model.layout, np.zeros(len(water.nodes))
    flows = (water.forward[now] - water.backward[now]) / 2
    for each in water.pipes[water.pipes["plug"] < 0]:
        inflow[each["source"]] -= flows[each["first"]] / each["impedance"]
        inflow[each["sink"]] += flows[each["last"]] / each["impedance"]
    np.add.at(inflow, water.links["sink"], water.links["flow"])
    np.subtract.at(inflow, water.links["source"], water.links["flow"])
    joints = slice(net.foot_row, net.pipe_row)
    stored = water.nodes["store"][joints] * (water.values - before)[joints]
    return (inflow + (water.nodes["cavity"] - cavities) / STEP)[joints] - stored


@pytest.mark.parametrize("seeds", [range(200), [2682]], ids=["many", "twin valves opening from rest"])
def test_random_networks_keep_every_law_and_lose_no_water_at_any_step(seeds):
    for seed in seeds:
        random = np.random.default_rng(seed)
        model = RigidModel(random_network(random))
        elastic = ElasticModel(model, grid_at(model.network.pipes, STEP))
        water, loads = elastic.start(model.nominal()), np.zeros(len(model.network.machines))
        for step in range(60):
            jumps = random.choice([0.0, 1e-6, 1e-3, 1.0, random.random()], len(loads))
            loads = np.where(random.random(len(loads)) < 0.15, jumps, 0.97 * loads)
            before, cavities = water.values.copy(), water.nodes["cavity"].copy()
            elastic.advance(water, np.zeros(1), loads[None], 1)
            assert np.abs(list(misses(model, water, loads, before))).max() < 1e-4, (seed, step)
            assert np.abs(lost_water(model, water, before, cavities)).max() < 1e-6, (seed, step)
            assert (water.nodes["head"] >= water.nodes["vapour"])[model.feet.start :].all(), (seed, step)
