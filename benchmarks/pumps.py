"""The service's load with ten piston pumps, each with three waveforms at 200 Hz, measured from outside."""

import re
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.report import Figure
from tests.support.processes import Processes, eventually, free_port
from tests.support.pumps import fleet_text

PUMPS, SECONDS = 10, 60


def measure():
    with TemporaryDirectory() as scratch, Processes(folder := Path(scratch)) as processes:
        text = fleet_text(PUMPS).replace("5020", str(free_port())).replace("4840", str(free_port()))
        (plant := folder / "plant.toml").write_text(text, encoding="utf-8")
        processes.simulator(plant)
        service = processes.service("run", plant, "--control", "--data", folder / "data")

        def calm():
            domes = [
                each for each in service.get("/api/equipment")["equipment"].values() if each["kind"] == "dome"
            ]
            return sum(each["state"] == "calm" and each["bands"] is not None for each in domes) == 2 * PUMPS

        def counter(name):
            return float(
                re.search(rf"^surgeward_{name}_total (\S+)", service.http.get("/metrics").text, re.M)[1]
            )

        began = time.perf_counter()
        eventually(calm)
        yield Figure("from the first scan until every band is known", f"{time.perf_counter() - began:.0f} s")
        time.sleep(15)
        process = psutil.Process(service.popen.pid)
        process.cpu_percent()
        time.sleep(SECONDS)
        share = process.cpu_percent()
        yield Figure(
            f"load of {PUMPS} pumps over {SECONDS} s",
            f"{share:.0f} % of one core",
            "under 25 %",
            share < 25 and calm(),
        )
        lost = counter("waveform_lost_samples")
        yield Figure("samples lost", f"{lost:.0f}", "none", not lost)
        yield Figure("resident memory", f"{process.memory_info().rss / 1e6:.0f} MB")
        yield Figure("alarms listed", str([each["id"] for each in service.get("/api/alarms")["alarms"]]))
