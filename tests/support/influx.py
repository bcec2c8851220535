"""A real InfluxDB server on loopback."""

import httpx

from tests.support.peers import program
from tests.support.processes import eventually, free_port


class Influx:
    def __init__(self, processes, folder):
        self._program, self._processes, self._config = program("influxd"), processes, folder / "influxdb.conf"
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self._config.write_text(f"""
reporting-enabled = false
bind-address = "127.0.0.1:{free_port()}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
""")

    def start(self):
        self.process = self._processes.start(self._program, "-config", self._config)
        eventually(self._answers)
        return self

    def _answers(self):
        try:
            return httpx.get(f"{self.url}/ping", trust_env=False).status_code == 204
        except httpx.TransportError:
            return False

    def query(self, statement):
        """The rows, as dictionaries."""
        form = {"db": "plant", "q": statement, "epoch": "ns"}
        (result,) = httpx.post(f"{self.url}/query", data=form, trust_env=False).json()["results"]
        assert "error" not in result, result
        return [
            dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", ())
            for row in series["values"]
        ]
