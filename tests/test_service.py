"""The real processes, behind real sockets."""

import json
import signal
import socket
import sqlite3
from contextlib import closing, suppress

import psutil
import pytest

from surgeward.config.loader import load
from tests.support.influx import Influx
from tests.support.peers import TROLLHEIM_LOG, shared
from tests.support.processes import COMMAND, eventually, free_port, plant_file, surgeward


def active_alarms(service):
    return {alarm["id"] for alarm in service.get("/api/alarms")["alarms"] if alarm["active"]}


def forecast(service, case, variable):
    return service.get("/api/forecasts")["forecasts"][case].get(variable)


def ask_simulator(port, **request):
    with socket.create_connection(("127.0.0.1", port)) as connection, connection.makefile("rw") as file:
        print(json.dumps(request), file=file, flush=True)
        return json.loads(file.readline())


def stored(folder, query):
    with closing(sqlite3.connect(folder / "history.sqlite")) as connection:
        return connection.execute(query).fetchall()


def test_service_started_before_its_plant_finds_it_controls_it_and_outlives_it(processes, tmp_path):
    plant, port = plant_file(tmp_path), free_port()
    service = processes.service("run", plant, "--control")
    eventually(lambda: active_alarms(service) == {"plc.link_down", "governor.link_down"})
    assert {(tag["value"], tag["quality"]) for tag in service.get("/api/tags")["tags"].values()} == {
        (None, "bad")
    }
    assert "cannot connect" in service.get("/api/forecasts")["unavailable"]["shaft.level"]

    simulator = processes.simulator(plant, "--control-port", port)
    eventually(lambda: service.get("/api/status")["mode"] == "controlling" and not active_alarms(service))
    peak = eventually(lambda: forecast(service, "trip", "shaft.level"))
    assert peak["max"] == pytest.approx(92.75, abs=0.3)
    assert service.post("/api/commands", target="unit.flow", value=75).json()["state"] == "confirmed"
    eventually(lambda: ask_simulator(port, action="state")["truth"]["unit.flow"] == pytest.approx(75))

    read = surgeward("read", plant, "--json")
    assert read.returncode == 0
    assert json.loads(read.stdout)["tags"]["load_setpoint"] == {
        "value": 75,
        "unit": "m^3/s",
        "quality": "good",
    }

    assert "error" in ask_simulator(port, action="fail", target="nothing")
    ask_simulator(port, action="fail", target="unit_flow")
    eventually(lambda: active_alarms(service) == {"unit_flow.bad_data"})
    assert service.post("/api/commands", target="unit.trip").json()["state"] == "confirmed"

    simulator.popen.send_signal(signal.SIGSTOP)  # a frozen device closes no connection
    eventually(lambda: active_alarms(service) == {"plc.link_down", "governor.link_down"})
    reply = service.post("/api/commands", target="unit.trip")
    assert (reply.status_code, "hard-wired stop" in reply.json()["reason"]) == (202, True)
    assert service.http.get("/healthz").status_code == 200
    simulator.popen.send_signal(signal.SIGCONT)
    eventually(lambda: service.get("/api/tags")["tags"]["tank_level"]["quality"] == "good")

    assert service.stop() == 0
    eventually(lambda: ask_simulator(port, action="state")["watchdog_expired"])
    assert simulator.stop() == 0
    assert "Traceback" not in service.output + simulator.output


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_stop_signal_loses_no_sample_here_or_in_influxdb(processes, tmp_path, how):
    influx = Influx(processes, tmp_path).start()
    influx.query("CREATE DATABASE plant")
    plant = plant_file(tmp_path, extra=f'[influxdb]\nurl = "{influx.url}"\ndatabase = "plant"')
    processes.simulator(plant)
    service = processes.service("run", plant, "--data", tmp_path / "kept")
    eventually(lambda: forecast(service, "hold", "shaft.level"))
    last_seen = service.get("/api/tags")["tags"]["tank_level"]
    assert service.stop(how) == 0
    assert "Traceback" not in service.output

    (count,) = stored(tmp_path / "kept", "SELECT count(*) FROM samples")[0]
    assert influx.query("SELECT count(quality) FROM sample")[0]["count"] == count
    assert {row["sent"] for row in influx.query('SELECT * FROM "write"')} <= {False}
    again = processes.service("run", plant, "--data", tmp_path / "kept")
    assert [last_seen["time"], last_seen["value"], "good"] in again.get("/api/history", tag="tank_level")[
        "points"
    ]
    assert {point[1] for point in again.get("/api/history", tag="heartbeat")["points"]} <= {0, None}


def test_measured_log_runs_live(processes, tmp_path):
    plant = plant_file(tmp_path, name="trollheim")
    processes.simulator(plant, "--play", shared(TROLLHEIM_LOG), "--skip", 1500)
    service = processes.service("run", plant)
    pressure = eventually(lambda: forecast(service, "hold", "inlet.pressure"))
    tags = service.get("/api/tags")["tags"]
    assert (tags["p_in_bar"]["value"], tags["flow_m3s"]["value"]) == pytest.approx((39.1, 36.4), abs=0.2)
    assert pressure["min_band"][0] < 39.09e5 - 101_325 < pressure["max_band"][1]
    assert pressure["horizon"] > 1.5 * 187
    assert not active_alarms(service)


def test_played_log_serves_its_bad_values_as_bad(processes, tmp_path):
    plant = plant_file(tmp_path, name="trollheim")
    (tmp_path / "log.csv").write_text("t,p_in_bar,flow_m3s\n0,NaN,2.5\n")
    processes.simulator(plant, "--play", tmp_path / "log.csv").wait_for("recording has ended")
    read = surgeward("read", plant, "--json")
    tags = json.loads(read.stdout)["tags"]
    assert (read.returncode, tags["p_in_bar"]["value"], tags["flow_m3s"]["value"]) == (1, None, 2.5)


@pytest.mark.parametrize("command", ["run", "demo"])
def test_taken_web_port_is_named(tmp_path, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = surgeward(command, plant_file(tmp_path), "--port", port, cwd=tmp_path)
    assert (done.returncode, f"port {port}: address already in use" in done.stderr) == (2, True)


@pytest.mark.parametrize("device", ["plc", "governor"])
def test_taken_device_port_is_named(tmp_path, device):
    plant = plant_file(tmp_path)
    where = load(str(plant)).devices[device].where
    with socket.create_server(("127.0.0.1", int(where.split(":")[-1].split(",")[0]))):
        done = surgeward("sim", plant)
    assert (done.returncode, f"cannot serve {device} at {where}" in done.stderr) == (2, True)


def test_demo_never_touches_the_files_addresses_and_takes_its_simulator_with_it(processes, tmp_path):
    plant = plant_file(tmp_path)
    with socket.create_server(("127.0.0.1", load(str(plant)).devices["plc"].port)) as real_plc:
        demo = processes.service("demo", plant)
        eventually(lambda: demo.get("/api/status")["mode"] == "controlling")
        real_plc.setblocking(False)
        with pytest.raises(BlockingIOError):
            real_plc.accept()
    (simulator,) = psutil.Process(demo.popen.pid).children()
    demo.stop(signal.SIGKILL)
    with suppress(psutil.NoSuchProcess):
        eventually(lambda: simulator.status() == psutil.STATUS_ZOMBIE)


def test_site_with_tags_alone_or_components_alone_runs(processes, tmp_path):
    (tmp_path / "bare.toml").write_text("format = 1\nreservoirs.lake.level = 1")
    device = f'devices.d = {{ protocol = "modbus-tcp", host = "127.0.0.1", port = {free_port()} }}'
    (tmp_path / "tags.toml").write_text(
        f'format = 1\n{device}\ntags.a = {{ device = "d", address = "input:3" }}'
    )
    processes.simulator("tags.toml")
    service = processes.service("run", "tags.toml")
    eventually(lambda: service.get("/api/tags")["tags"]["a"]["quality"] == "good")
    assert processes.service("run", "bare.toml", "--data", "other").get("/api/forecasts")["forecasts"] == {
        "hold": {},
        "trip": {},
    }
    assert processes.start(*COMMAND, "sim", "bare.toml").popen.wait(60) == 2
