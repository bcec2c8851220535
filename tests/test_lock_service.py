"""The `siphon-lock` example behind real Modbus and OPC UA sockets."""

import signal

from tests.support.processes import eventually, plant_file


def test_lock_primes_over_real_protocols_and_is_held_after_the_service_is_killed(processes, tmp_path):
    plant = plant_file(tmp_path, name="siphon-lock")
    processes.simulator(plant)
    service = processes.service("run", plant, "--control", "--data", tmp_path / "data")

    def lock():
        return service.get("/api/equipment")["equipment"]["lock"]

    eventually(lambda: lock()["orders"]["north.empty"]["possible"])
    assert service.post("/api/commands", target="north.fill").json()["reason"] == "north is full already"
    assert service.post("/api/commands", target="north.empty").json()["state"] == "confirmed"
    eventually(lambda: lock()["siphons"]["north_lower"]["vacuum"] > 0.3)
    forecasts = service.get("/api/forecasts")["forecasts"]
    assert forecasts["hold"]["north.level"]["min"] < 29.6 < 32.2 < forecasts["trip"]["north.level"]["min"]

    service.stop(signal.SIGKILL)
    service = processes.service("run", plant, "--control", "--data", tmp_path / "data")
    eventually(lambda: lock()["siphons"]["north_lower"]["state"] == "vented")
    assert (lock()["state"], lock()["reason"]) == (
        "held",
        "`empty north` was unfinished when Surgeward started",
    )
    eventually(lambda: service.post("/api/commands", target="lock.resume").status_code == 200)
    assert service.post("/api/commands", target="lock.stop").json()["state"] == "confirmed"
    assert "emergency stop" in lock()["reason"]
