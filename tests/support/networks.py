"""Random waterways that are valid and have a steady state, and how far a state is from the machines' laws."""

import numpy as np

from surgeward.models.network import Governor
from tests.support.tables import link, turbine

_LAWS = [{"friction": 0.02}, {"roughness": 1e-3}, {"strickler": 80}, {"prony": True}]


def random_tables(seed):
    """Every node hangs on an earlier one, so pipes join each to a reservoir. Further pipes make loops."""
    rng = np.random.default_rng(seed)

    def about(middle, factor):
        return float(middle * factor ** rng.uniform(-1, 1))

    def pick(choices):
        return choices[rng.integers(len(choices))]

    def pipe(*ends):
        size = {"length": about(500, 8), "area": about(flow / 2, 2)}
        return link(*rng.permutation(ends).tolist(), **size, **pick(_LAWS))

    def losses():
        return {"loss_in": about(5, 10), "loss_out": about(5, 10), "flow": flow}

    flow = about(10, 10)
    site = {key: {} for key in ("tanks", "vessels", "junctions", "pipes", "turbines", "bypasses", "pumps")}
    site["reservoirs"] = {f"lake{index}": {"level": rng.uniform(98, 102)} for index in range(pick([1, 1, 2]))}
    lakes, inner = list(site["reservoirs"]), []
    for name in (f"node{index}" for index in range(rng.integers(1, 5))):
        kind, throttle = pick(["tanks", "tanks", "junctions", "vessels"]), pick([None, losses()])
        site[kind][name] = node = {"elevation": -1e3}
        if kind != "junctions":
            site[kind][name] = node = {"area": about(5 * flow, 5), "throttle": throttle}
        if kind == "vessels":
            node |= {"bottom": -500, "level": -400, "top": -400 + about(20, 3)}
        if kind == "tanks" and rng.random() < 0.6:
            outer = pick([None, f"{name}_outer"])
            node["weir"] = {"crest": rng.uniform(92, 106), "width": about(flow / 2, 4), "to": outer}
            if outer:
                port = pick([None, losses(), losses() | {"loss_in": 1e9}])
                site["tanks"][outer] = {
                    "area": about(20 * flow, 3),
                    "bottom": pick([None, rng.uniform(80, 92)]),
                    "port": port and port | {"to": name},
                }
        site["pipes"][f"to_{name}"] = pipe(pick(lakes + inner), name)
        inner.append(name)
    for index in range(rng.integers(3)):
        site["pipes"][f"loop{index}"] = pipe(*rng.choice(lakes + inner, 2, replace=False).tolist())
    for index in range(rng.integers(1, 4)):
        kind, node, share = pick(["turbines", "turbines", "bypasses", "pumps"]), pick(inner), about(0.4, 2)
        site[kind][f"unit{index}"] = turbine(node, 0, share * flow, about(90, 1.2))
        if kind == "turbines":
            site[kind][f"unit{index}"]["governor"] = pick(["flow", "opening", "power"])
        if kind == "pumps":
            site["reservoirs"]["sump"] = {"level": 50}
            head = about(55, 1.3)
            rating = {"rated_flow": share * flow, "rated_head": head, "shutoff_head": head * about(1.25, 1.2)}
            site[kind][f"unit{index}"] = link("sump", node, **rating)
    return site


def random_loads(seed, model):
    rng, count = np.random.default_rng(seed), len(model.network.machines)
    return np.clip(rng.uniform(-0.3, 1.3, count), 0, 1)


def off_the_laws(model, state, loads):
    """The greatest error in a machine's flow, as a share of its rated flow, for a state [row]."""
    errors = [0.0]
    for index, (unit, load) in enumerate(zip(model.network.machines, loads, strict=True)):
        head = model.net_head(state[:, None], index)[0] / unit.rated_head
        gate = np.sign(head) * np.sqrt(abs(head))
        if unit.governor is Governor.SPEED:
            shutoff = unit.shutoff_head / unit.rated_head
            wanted = np.sqrt(max(shutoff * load**2 + head, 0) / (shutoff - 1))
        elif unit.governor is Governor.POWER:
            wanted = min(load / head, gate) if head > 0 else gate * (load > 0)
        else:
            wanted = load * (gate if unit.governor is Governor.OPENING else 1)
        errors.append(abs(state[model.machines][index] / unit.rated_flow - wanted))
    return np.max(errors)
