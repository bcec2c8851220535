"""Wall friction and fittings, through the plant file and a steady study."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import wrightomega

from surgeward.errors import InputError
from surgeward.models import friction
from tests.support.book import head_lost, velocity_heads
from tests.support.plants import solve
from tests.support.tables import link, toml, turbine

G, VISCOSITY = 9.81, 1.14e-6


def colebrook_loss(roughness, bore, velocity, length=1000):
    """In closed form, by Wright's omega function."""
    slope, rough, scale = 2.51 * VISCOSITY / (velocity * bore), roughness / (3.7 * bore), 2 / math.log(10)
    omega = wrightomega(rough / (slope * scale) - math.log(slope * scale)).real
    return (scale * omega - rough / slope) ** -2 * length / bore * velocity**2 / (2 * G)


def circle(bore):
    return math.pi / 4 * bore**2


def main(**pipe):
    return toml(
        reservoirs={"lake": {"level": 100}},
        junctions={"end": {}},
        pipes={"pipe": link("lake", "end", **{"length": 1000, "diameter": 0.5, **pipe})},
        turbines={"unit": turbine("end", 0, 0.4, 90)},
    )


def test_darcy_and_strickler_give_the_textbook_losses_in_either_direction():
    pipe = {"length": 400, "diameter": 2}
    assert head_lost(3 * circle(2), **pipe, friction=0.02) == approx(0.02 * 200 * 9 / (2 * G))
    assert head_lost(3 * circle(2), **pipe, strickler=80) == approx(400 * 9 / (80**2 * 0.5 ** (4 / 3)))
    forward, back = (solve(main(prony=True), 1, {"unit.flow": q}).table()["end.head"][0] for q in (0.3, -0.3))
    assert 100 - forward == approx(back - 100)


@pytest.mark.parametrize("roughness", [0, 1e-5, 1e-3, 0.02])
@pytest.mark.parametrize(("bore", "velocity"), [(0.05, 0.3), (0.5, 2), (6, 4)])
def test_colebrook_is_met_at_the_steady_flow(roughness, bore, velocity):
    found = head_lost(velocity * circle(bore), length=1000, diameter=bore, roughness=roughness)
    assert found == approx(colebrook_loss(roughness, bore, velocity), rel=1e-6)


@pytest.mark.parametrize("roughness", [0, 1e-4, 1e-2])
def test_two_term_law_stays_near_colebrook_away_from_its_anchor(roughness):
    shares = np.linspace(0.02, 1.5, 75)
    quadratic, linear = friction.colebrook(roughness, 0.5, 2.0)
    fitted = 1000 * (quadratic * (2 * shares) ** 2 + linear * 2 * shares)
    exact = np.array([colebrook_loss(roughness, 0.5, 2 * share) for share in shares])
    assert fitted[shares > 0.4] == approx(exact[shares > 0.4], rel=0.035)
    assert fitted[shares < 1] == approx(exact[shares < 1], abs=0.01 * colebrook_loss(roughness, 0.5, 2))


def test_colebrook_is_anchored_at_the_greatest_flow_of_a_study():
    head = solve(main(roughness="0.1 mm"), 30, {"unit.flow": [[0, 0], [10, 0.1]]}).table()["end.head"][-1]
    assert 100 - head == approx(colebrook_loss(1e-4, 0.5, 0.1 / circle(0.5)), rel=1e-6)


def test_colebrook_finds_the_flow_of_a_gravity_main():
    text = toml(
        reservoirs={"high": {"level": 30}, "low": {"level": 0}},
        pipes={"pipe": link("high", "low", length=1000, diameter=0.2, roughness="0.05 mm")},
    )
    flow = solve(text, 1, {}).table()["pipe.flow"][0]
    assert colebrook_loss(5e-5, 0.2, flow / circle(0.2)) == approx(30, rel=1e-5)


def test_laminar_flow_follows_poiseuille():
    found = head_lost(0.05 * circle(0.02), length=100, diameter=0.02, roughness=0)
    assert found == approx(32 * VISCOSITY * 100 * 0.05 / (G * 0.02**2))


@pytest.mark.parametrize(
    ("flow", "velocity", "length", "loss"),
    [(0.8, 1, 100, 0.145), (0.4, 0.8, 4000, 4.75), (0.03, 1.3, 4000, 57.0)],
)
def test_prony_gives_redtenbachers_examples_as_recomputed(flow, velocity, length, loss):
    assert head_lost(flow, length=length, area=flow / velocity, prony=True) == approx(loss, rel=2e-3)


def test_prony_takes_other_coefficients():
    found = head_lost(2 * circle(1), length=100, diameter=1, prony={"alpha": 1e-4, "beta": 5e-4})
    assert found == approx(400 * (2e-4 + 20e-4))


@pytest.mark.parametrize("law", [{"friction": 0.02}, {"strickler": 70}, {"roughness": 1e-3}, {"prony": True}])
def test_perimeter_makes_a_square_lose_as_a_circle_of_its_hydraulic_diameter(law):
    square = head_lost(2 * 9, length=500, area=9, perimeter=12, **law)
    assert square == approx(head_lost(2 * circle(3), length=500, diameter=3, **law))


@pytest.mark.parametrize(
    ("half_turn", "loss"), [(10, 0.030), (20, 0.139), (30, 0.364), (40, 0.740), (50, 1.260), (60, 1.861)]
)
def test_mitre_gives_weisbachs_table(half_turn, loss):
    assert velocity_heads({"kind": "mitre", "angle": f"{2 * half_turn} deg"}) == approx(loss, abs=1e-3)


@pytest.mark.parametrize(
    ("fitting", "loss"),
    [
        ({"kind": "loss", "k": 0.5, "count": 3}, 1.5),
        ({"kind": "bend", "angle": "90°", "radius": 2}, (0.0039 + 0.0186 * 2) * math.pi / 4),
        ({"kind": "orifice", "area": 1, "contraction": 0.8}, (2 / 0.8 - 1) ** 2),
        ({"kind": "orifice", "diameter": 1}, (2 / circle(1) / (0.63 + 0.37 * (circle(1) / 2) ** 3) - 1) ** 2),
        ({"kind": "orifice", "area": 2}, 0),
        ({"kind": "narrowing", "area": 1, "contraction": 0.8}, 4 * 0.25**2 + 1),
        ({"kind": "narrowing", "area": 1, "contraction": 0.8, "area_after": 4}, 4 * 0.25**2 + 1.5**2),
        ({"kind": "widening", "area": 8, "contraction": 0.8}, 0.75**2 + 0.25**2),
        ({"kind": "widening", "area": 8, "contraction": 0.8, "area_after": 1}, 0.75**2 + 4 * 0.25**2),
    ],
)
def test_fitting_loses_what_redtenbachers_formula_gives(fitting, loss):
    assert velocity_heads(fitting, area=2) == approx(loss, abs=1e-9)


def test_fittings_add_to_the_wall():
    fittings = [{"kind": "loss", "k": 1}, {"kind": "loss", "k": 2}]
    found = head_lost(2, length=100, area=1, loss={"head": 1, "flow": 1}, fittings=fittings)
    assert found == approx(4 + 3 * 4 / (2 * G))


def test_pressure_along_a_pipe_is_lowest_at_its_shoulder_and_highest_in_its_dip():
    profile = [[0, 90], [250, 95], [750, -20], [1000, 0]]
    text = main(loss={"head": 8, "flow": 0.4}, profile=profile, min_pressure=0, max_pressure="20 bar")
    table = solve(text, 1, {}).table()
    assert table["pipe.lowest_pressure"] == approx(9810 * (98 - 95))
    assert table["pipe.highest_pressure"] == approx(9810 * (94 + 20))


@pytest.mark.parametrize(("distance", "elevation"), [(500, 107), (1000, 103)])
def test_water_that_boils_along_a_profile_is_reported_with_its_place(distance, elevation):
    text = main(loss={"head": 8, "flow": 0.4}, profile=[[0, 90], [distance, elevation]])
    with pytest.raises(InputError, match=f"impossible: pipe reaches vapour pressure {distance} m along"):
        solve(text, 1, {})
