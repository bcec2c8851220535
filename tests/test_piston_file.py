"""A piston pump in the plant file: what it becomes, and the errors that name what is wrong."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from surgeward.config.loader import load, parse
from surgeward.errors import InputError
from surgeward.models.piston.model import RigModel
from tests.support import danzig
from tests.support.danzig import AT, NO_SUCTION, column, plant
from tests.support.plants import example_text

PUMP = "piston_pumps.pump"
SPARE = {"volume": 0.04, "diameter": 0.3, "air_volume": 0.02}


def test_example_has_grambergs_dimensions_and_is_ready_for_control():
    rig = load("piston-pump", control=True).rig
    model = RigModel(rig)
    rest = model.rest_pressures(model.airs)
    assert rest[[model.index["suction"], model.index["dome"]]] / AT == approx([0.7, 4.5], rel=0.01)
    assert rig.pumps[0].displacement == approx(0.0109, rel=0.002)
    assert model.inertance[1:] == approx([9.68e5, 5.46e6], rel=0.001)


def test_losses_are_counted_on_the_first_bore_of_a_column():
    site = plant({"columns.riser.steps": [{"length": 10, "area": 0.1}]})
    riser, flow = site.rig.columns[2], 2 * math.pi / 4 * 0.1**2
    assert (riser.linear * flow, riser.quadratic * flow**2) == approx((9810 * 0.98 * 2, 7.01 * 500 * 4))


def test_volumetric_efficiency_scales_the_delivery():
    slipping = plant({f"{PUMP}.volumetric_efficiency": "90 %"}).rig.pumps[0]
    assert slipping.displacement == approx(0.9 * danzig.example().rig.pumps[0].displacement)


def test_each_cylinder_of_a_twin_may_have_its_own_dome_and_the_cranks_any_offset():
    twin = {f"{PUMP}.kind": "twin", f"{PUMP}.to": ["dome", "other"], f"{PUMP}.crank_offset": "120 deg"}
    site = plant(twin | {"domes.other": SPARE, "columns.cross": column("other", "dome")})
    ports = site.rig.pumps[0].deliveries
    assert [(each.node, each.lag) for each in ports] == [("dome", 0), ("other", approx(math.tau / 3))]
    assert site.domes_of("pump") == ["dome", "other", "suction"]


def test_side_of_a_pump_holds_only_what_swings_with_it():
    sides = [danzig.example().rig.around(name) for name in ("suction", "dome")]
    assert [[each.name for each in side.columns] for side in sides] == [["intake"], ["link", "riser"]]


def test_level_of_a_dome_is_another_name_for_its_air_space():
    level = danzig.example().variables["dome.level"]
    assert (level.original, level.to_original(4.0)) == ("dome.air_space", approx(0.04))
    assert level.to_original(danzig.example().rig.domes[1].level(0.004)) == approx(0.004)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (('bypass_time = "4 s"\n', ""), "pump.bypass_time: required, as `bypass` drives its bypass"),
        (('"dome.vent"', '"vessel.vent"'), "no pump works on `vessel`, so it has no `vent`"),
        (('"215 mm"', "215"), 'bore: 215 is too large; a bare number is in metres, so write "120 mm"'),
        (('"150 L/min"', "150"), "its `compressor` would pass over the dome's volume each second"),
        (("\nmin_speed", "\npulse_angle = 90\nmin_speed"), 'so write "90 deg"'),
    ],
)
def test_one_slip_in_the_example_gives_one_error(change, message):
    with pytest.raises(InputError) as caught:
        parse(example_text(change, name="piston-pump").partition("# With --set")[0])
    (line,) = str(caught.value).splitlines()
    assert message in line


@pytest.mark.parametrize("speed", ["90 rpm", "1.5 Hz", "90 min^-1", "9.42478 rad/s"])
def test_a_speed_in_any_unit_counts_turns(speed):
    assert plant({f"{PUMP}.max_speed": speed}).piston_pumps["pump"].max_speed == approx(90)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"{PUMP}.kind": "quadruplex"}, "piston_pumps.pump.kind: must be 'single-acting'"),
        ({f"{PUMP}.strok": 0.3}, "the nearest is `stroke`"),
        ({f"{PUMP}.bore": 3.1}, "piston_pumps.pump.bore: 3.1 is too large"),
        ({f"{PUMP}.rod": 0.3}, "`rod` must be thinner than `bore`"),
        ({f"{PUMP}.rod": None}, "a differential plunger needs `rod`"),
        ({f"{PUMP}.action": "single-acting"}, "`action` is for the cylinders of a twin"),
        ({f"{PUMP}.crank_offset": 1}, "only a twin has a `crank_offset`"),
        ({f"{PUMP}.min_speed": 60}, "`min_speed` (60 rpm) is above `speed` (50 rpm)"),
        ({f"{PUMP}.to": ["dome", "vessel"]}, "`to` takes one name"),
        ({f"{PUMP}.to": "dom"}, "no dome or reservoir `dom`; the nearest is `dome`"),
        ({f"{PUMP}.to": "suction"}, "starts and ends at `suction`"),
        (NO_SUCTION | {f"{PUMP}.to": "tower"}, "needs a dome at one end"),
        ({"domes.dome.air_volume": 4}, "`air_volume` (4 m^3) is above `volume`"),
        ({"domes.dome.area": 0.07}, "exactly one of `area`, `diameter`"),
        ({"domes.dome.max_pressure": 8}, 'a bare number is Pa, so write "8 bar"'),
        ({"domes.suction.bottom": 12}, "domes.suction.bottom: its water, at a level of 12.71 m, is too high"),
        ({"domes.vessel.compressor": 0.001}, "only a dome that a pump works on directly is supervised"),
        ({"columns.riser": None}, "domes.dome: no columns join it to a reservoir"),
        ({"domes.idle": SPARE, "columns.spur": column("idle", "tower")}, "no piston pump works on it"),
        ({"piston_pumps.second": danzig.tables()["piston_pumps"]["pump"]}, "`pump` works on `dome` too"),
        ({"columns.link.loss_coefficient": None}, "columns.link.loss_coefficient: required"),
        (
            {"columns.link.diameter": "1 mm"},
            "columns.link: at `max_speed`, its water would run at 2.31e+04 m/s",
        ),
        ({"columns.link.loss_coefficient": 1e6}, "at `max_speed`, dome would be at 2.67e+04 bar"),
        ({f"{PUMP}.max_speed": 1500}, "at `max_speed`, the water in suction would boil"),
        ({"reservoirs.well.level": 50}, "at rest, suction has more head than dome"),
        ({"columns.riser.diameter": 1e-5}, "columns.riser: beside the other columns it is as good as shut"),
        ({"columns.link.length": 1e-6}, "domes.dome: without air it would ring at 2.87e+04 Hz"),
        ({"domes.dome.compliance": 1000}, "too many for the slowest swing"),
        (
            {f"{PUMP}.min_speed": 1, "domes.dome.air_volume": 0, "domes.dome.compliance": 1e-13},
            "too many for a turn at `min_speed`",
        ),
        (
            {
                "columns.riser": column("vessel", "tower", loss=0),
                "columns.back": column("vessel", "well", loss=0),
            },
            "at rest, its water would run at",
        ),
    ],
)
def test_error_names_the_cause(changes, message):
    with pytest.raises(InputError) as caught:
        plant(changes)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('compressor = "150 L/min"', "", "domes.dome.compressor: required for control"),
        ('measures = "pump.speed"', "", 'needs a tag with measures = "pump.speed"'),
        (
            'waveform = { rate = "200 Hz", samples = 512, counter = "sample_count" }',
            "",
            "cannot time a crank",
        ),
    ],
)
def test_error_names_what_control_lacks(old, new, message):
    with pytest.raises(InputError) as caught:
        parse(example_text((old, new), name="piston-pump"), control=True)
    assert message in str(caught.value)


NUMBERS = [
    f"{table}.{name}.{key}"
    for table in ("reservoirs", "piston_pumps", "domes", "columns")
    for name, entry in danzig.tables()[table].items()
    for key in entry
    if key not in ("from", "to", "kind", "relief")
]


@settings(max_examples=60)
@given(
    st.dictionaries(
        st.sampled_from(NUMBERS), st.sampled_from([0, 1e-9, 1e-5, 0.01, 1, 50, 1e4, 1e9]), max_size=3
    )
)
def test_any_numbers_are_refused_as_bad_input_or_give_a_finite_study(changes):
    try:
        outcome = danzig.studied(plant(changes), 0.5)
    except InputError:
        return
    assert all(math.isfinite(value) for each in outcome.extremes().values() for value in each.values())
