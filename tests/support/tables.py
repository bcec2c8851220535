"""Plant files written from Python values, for tests that vary their tables."""

import json
import math

from surgeward.config.loader import parse
from surgeward.config.waterway.model import WaterwayModel
from surgeward.config.waterway.network import whole_network


def toml(**tables):
    return "format = 1\n" + "".join(f"{key} = {_value(value)}\n" for key, value in tables.items())


def _value(value):
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)} = {_value(each)}" for key, each in value.items() if each is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return str(value) if isinstance(value, float) and not math.isfinite(value) else json.dumps(value)


def link(source, sink, **keys):
    return {"from": source, "to": sink, **keys}


def tunnel(source, sink, length, area, head, flow):
    return link(source, sink, length=length, area=area, loss={"head": head, "flow": flow})


def turbine(source, tailwater, flow, head, **keys):
    return link(source, None, tailwater=tailwater, rated_flow=flow, rated_head=head, **keys)


def model_of(text):
    plant = parse(text)
    return WaterwayModel(plant, whole_network(plant))
