"""Plant files of canals, and studies of them."""

from surgeward.config.loader import parse
from surgeward.config.settings import Study
from surgeward.studies import canal
from surgeward.studies.outcome import Outcome
from tests.support.tables import toml


def reach(source="pool", sink="plant", **keys):
    """The short frictionless canal of Frank and Schüller, unless the keys say otherwise."""
    shape = {} if "section" in keys else {"bottom_width": 6, "side_slope": 1}
    return {"from": source, "to": sink, "length": 50, "bed": 0} | shape | keys


def unit(source="plant", flow=40, **keys):
    outfall = {} if "to" in keys else {"tailwater": -16}
    return {"from": source, "rated_flow": flow, "rated_head": 20} | outfall | keys


def headrace(level=4, flow=40, **keys):
    return {
        "reservoirs": {"pool": {"level": level}},
        "canals": {"race": reach(**{"entrance_loss": 0} | keys)},
        "junctions": {"plant": {}},
        "turbines": {"unit": unit(flow=flow)},
    }


def study(tables, duration, settings=None, **keys):
    outcome = Outcome()
    canal.run(parse(toml(**tables)), Study(duration=duration, set=settings or {}, **keys), outcome)
    return outcome
