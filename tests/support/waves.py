"""Plant files with waveform tags, and a stand-in whose samples tell their own numbers."""

import numpy as np

from surgeward.config.loader import parse
from surgeward.signals import Burst
from tests.support.plants import shaft

MODBUS = 'protocol = "modbus-tcp", host = "127.0.0.1", port = {port}'
OPCUA = 'protocol = "opcua", url = "opc.tcp://127.0.0.1:{port}"'
COUNT = 'address = "input:0"'


def wave(place='address = "input:100", type = "float32"', rate=200, samples=512, counter="count", more=""):
    return f'{place}, waveform = {{ rate = {rate}, samples = {samples}, counter = "{counter}"{more} }}'


def site_text(device=MODBUS, port=1, scan=0.1, extra="", **tags):
    lines = [f'tags.{name} = {{ device = "d", {keys} }}' for name, keys in tags.items()]
    device = f'devices.d = {{ timeout = "2 s", {device.format(port=port)} }}'
    return "\n".join([f"scan = {scan}", device, extra, *lines, shaft()])


def site(*arguments, **options):
    return parse(site_text(*arguments, **options))


def ramp(first, end, at=0.0, gap=""):
    return Burst(first, np.arange(first, end, dtype=float), at, gap)


def joined(bursts):
    return [value for burst in bursts for value in burst.values.tolist()]


class Ramps:
    """Every waveform is its sample's number, unless `bursts` are given."""

    def __init__(self, plant, bursts=None):
        self._plant, self._time, self._ends, self.bursts = plant, 0.0, {}, bursts

    def step(self, elapsed):
        self._time += elapsed

    def read(self):
        return dict.fromkeys(self._plant.tags, 7.0)

    def take_bursts(self):
        if self.bursts is not None:
            return self.bursts.pop(0) if self.bursts else {}
        starts, tags = self._ends, self._plant.tags
        self._ends = {name: int(self._time * tag.waveform.rate) for name, tag in tags.items() if tag.waveform}
        return {name: ramp(starts.get(name, 0), end) for name, end in self._ends.items()}

    def write(self, tag, value):
        raise AssertionError(f"{tag} was written")

    def news(self):
        return ""
