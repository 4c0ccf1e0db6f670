import json
import os
import subprocess
import tempfile
from dataclasses import asdict
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from varplan._cli import app

ROOT = Path(__file__).parents[1]
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def cli():
    """Runs a command with --json, and gives its exit code, its JSON and what it wrote to standard error."""

    def run(*arguments):
        done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
        return done.exit_code, json.loads(done.stdout), done.stderr

    return run


@pytest.fixture
def real_files():
    folder = Path(os.environ.get("VARPLAN_REAL_FILES", ROOT.parent / "shared" / "real-files"))
    if not folder.is_dir():
        pytest.skip("other people's feeder files are not here: docs/architecture.md says which they are")
    return folder


@pytest.fixture(scope="session")
def pandapower_python():
    python = os.environ.get("VARPLAN_PANDAPOWER_PYTHON")
    if not python:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("'python run.py test' sets pandapower up")
    return python


@pytest.fixture(scope="session")
def pandapower(pandapower_python):
    """Solves (study, banks) pairs in pandapower's own environment."""

    def solve(cases):
        with tempfile.TemporaryDirectory() as folder:
            asked, answer = Path(folder, "asked.json"), Path(folder, "answer.json")
            asked.write_text(json.dumps([(asdict(study), [asdict(bank) for bank in banks]) for study, banks in cases]))
            subprocess.run(
                [pandapower_python, "-I", ROOT / "tests/support/pandapower_peer.py", asked, answer], check=True
            )
            return json.loads(answer.read_text())

    return solve
