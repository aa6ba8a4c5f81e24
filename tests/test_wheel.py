"""The wheel holds all that is needed outside the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

from campaigns import saved, sequence

ROOT = Path(__file__).parent.parent


def test_the_wheel_runs_a_campaign_from_another_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)

    def python(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(site)}
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, check=True, capture_output=True
        ).stdout

    where = "import labctl as a, labctl_sim as b, labctl_drivers as c; print(a, b, c)"
    assert python("-c", where).decode().count(str(site)) == 3
    python("-m", "labctl", "init", "lab")
    saved(tmp_path / "small.yaml", sequence())
    run = [
        "run",
        "small.yaml",
        "--bench",
        "lab/benches/bench.yaml",
        "--yes",
        "--out",
        "run",
        "--json",
    ]
    assert json.loads(python("-m", "labctl", *run))["verdict"] == "pass"
    python(
        "-m", "labctl", "report", "run", "--format", "pdf", "--language", "ja", "--out", "run.pdf"
    )
    assert (tmp_path / "run.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "lab/sequences/body-sar.yaml").exists()
