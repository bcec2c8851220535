"""The HTTP API of a running demo."""

import json
import socket
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from surgeward.web.outlooks import outline
from tests.support.processes import TOKEN, Processes, eventually

BEARER = {"authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("api")) as processes:
        demo = processes.service("demo")
        eventually(lambda: demo.get("/api/status")["permissives"]["unit.flow"]["basis"] == "forecast")
        yield demo
        assert demo.stop() == 0
        assert "Traceback" not in demo.output
        assert TOKEN not in demo.output


def test_forecasts_have_extremes_times_and_bands(demo):
    reply = demo.get("/api/forecasts", trace="shaft.level")
    assert abs(datetime.fromisoformat(reply["at"]) - datetime.now(UTC)) < timedelta(minutes=1)
    assert set(reply["forecasts"]) == {"hold", "trip", "load_then_trip"}
    level = reply["forecasts"]["trip"]["shaft.level"]
    assert level["max_band"][0] < level["max"] == pytest.approx(max(level["trace"]["best"]), abs=1e-3)
    assert (level["t_max"], level["horizon"] > 1.5 * 145.9) == (pytest.approx(43, abs=3), True)
    assert "trace" not in reply["forecasts"]["trip"]["tunnel.flow"]


def test_history_is_in_time_order_and_within_the_period(demo):
    points = eventually(lambda: demo.get("/api/history", tag="tank_level")["points"][10:])
    assert points == sorted(points)
    assert (
        demo.get("/api/history", tag="tank_level", start=points[0][0], end=points[0][0])["points"]
        == points[:1]
    )


@pytest.mark.parametrize(
    ("query", "status"),
    [
        ({"tag": "x' OR '1'='1"}, 404),
        ({"tag": "tank_level", "start": "yesterday"}, 422),
        ({"tag": "tank_level", "start": "9999-12-31T23:59:59-23:00"}, 422),
        ({"tag": "tank_level", "end": "0001-01-01T00:00:00+23:00"}, 200),
        ({}, 422),
    ],
)
def test_odd_history_query_is_never_a_server_error(demo, query, status):
    assert demo.http.get("/api/history", params=query).status_code == status


def test_metrics_and_schema_parse(demo):
    metrics = {
        family.name: family for family in text_string_to_metric_families(demo.http.get("/metrics").text)
    }
    assert metrics["surgeward_scans"].samples[0].value > 0
    assert {"/healthz", "/api/tags", "/api/commands", "/api/session"} <= set(
        demo.get("/openapi.json")["paths"]
    )


@pytest.mark.parametrize("path", ["/api/commands", "/api/simulator", "/api/tags", "/anything"])
def test_post_without_sign_in_is_refused_before_its_body_arrives(demo, path):
    with socket.create_connection(("127.0.0.1", httpx.URL(demo.address).port), timeout=10) as connection:
        connection.sendall(
            f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 99999999\r\n\r\n".encode()
        )
        assert connection.recv(12) == b"HTTP/1.1 401"


def test_session_signs_in_and_out(demo):
    command = {"action": "acknowledge", "target": "nothing"}
    with httpx.Client(base_url=demo.address, trust_env=False) as client:
        assert client.post("/api/session", json={"token": "wrong ø"}).status_code == 401
        assert client.get("/sign-in", params={"token": "wrong"}).status_code == 401
        cookie = client.post("/api/session", json={"token": TOKEN}).headers["set-cookie"]
        assert ("HttpOnly" in cookie, "SameSite=strict" in cookie) == (True, True)
        assert client.post("/api/commands", json=command).json()["user"] == "operator"
        client.delete("/api/session")
        assert (
            client.post("/api/commands", json=command, headers={"cookie": cookie.split(";")[0]}).status_code
            == 401
        )


@pytest.mark.parametrize(
    "header", [{"origin": "http://localhost:1"}, {"host": "plant.example"}, {"host": "["}]
)
def test_request_from_another_site_is_refused(demo, header):
    assert (
        demo.http.post("/api/commands", json={"target": "unit.trip"}, headers=BEARER | header).status_code
        == 403
    )


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"{", 422),
        (b'{"target": "unit.flow", "value": NaN}', 422),
        (b'{"target": "unit.flow", "value": true}', 422),
        (b'{"target": "\\ud800"}', 422),
        (b'{"target": "unit.flow", "value": 1e9}', 409),
        (b'{"target": "<b>"}', 409),
        (b" " * 5000, 413),
    ],
    ids=str,
)
def test_bad_command_gets_a_4xx_with_its_cause(demo, body, status):
    reply = demo.http.post(
        "/api/commands", content=body, headers=BEARER | {"content-type": "application/json"}
    )
    assert (reply.status_code, bool(reply.json().get("detail") or reply.json()["reason"])) == (status, True)


def test_websocket_sends_everything_first_and_then_only_changes(demo):
    url = demo.address.replace("http", "ws") + "/api/live"
    with connect(url, proxy=None) as live:
        first, second = json.loads(live.recv()), json.loads(live.recv())
    assert {"tags", "forecasts", "alarms", "permissives"} <= set(first)
    assert ("tags" in second, "alarms" in second) == (True, False)
    with pytest.raises(InvalidStatus):
        connect(url, origin="http://localhost:1", proxy=None)


def test_plant_without_water_hammer_has_no_equipment_and_no_envelopes(demo):
    assert demo.get("/api/equipment") == {"equipment": {}}
    assert demo.get("/api/envelopes") == {"at": None, "envelopes": {}}
    assert demo.http.get("/api/envelopes", params={"points": 1}).status_code == 422


def test_history_serves_a_trend_and_suggests_its_name(demo):
    points = eventually(lambda: demo.get("/api/history", tag="tunnel.friction_factor")["points"])
    assert points[0][1:] == [pytest.approx(1, abs=0.3), "good"]
    assert demo.get("/api/history", tag="tunnel.loss", end="2000-01-01T00:00:00Z") == {"points": []}
    assert "tunnel.friction_factor" in demo.http.get("/api/history?tag=tunnel.frictionfactor").text


@pytest.mark.parametrize("length", [3, 161, 601, 5000])
def test_live_trace_is_short_but_keeps_its_ends_and_peaks(length):
    values = np.random.default_rng(length).normal(size=length)
    rows = outline(values)
    assert len(rows) <= 162
    assert {0, length - 1, values.argmin(), values.argmax()} <= set(rows)
