"""What is shipped."""

import subprocess
import sys
import zipfile
from pathlib import Path

from tests.support.processes import eventually

ROOT = Path(__file__).parents[1]


def test_wheel_runs_the_demo_outside_the_checkout(processes, tmp_path, monkeypatch):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "installed"))
    where = processes.start(sys.executable, "-c", "import surgeward; print(surgeward.__file__)")
    assert where.wait_for(r".+\.py")[0].startswith(str(tmp_path))

    demo = processes.service("demo")
    assert eventually(lambda: demo.get("/api/forecasts")["forecasts"]["trip"].get("shaft.level"))["max"] > 92
    assert {demo.http.get(path).status_code for path in ("/", "/static/app.js", "/uplot/uPlot.iife.js")} == {
        200
    }
