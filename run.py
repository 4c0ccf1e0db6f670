"""Sets varplan up in a virtual environment of its own, and runs it. Needs only Python 3.11 or later.

python run.py          open the dashboard (its options are passed on, as are plan, evaluate and portfolio)
python run.py test     run the tests
python run.py lint     run ruff, mypy and import-linter
python run.py bench    run the benchmarks
"""

import os
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
MAIN, PANDAPOWER = ROOT / ".venv", ROOT / ".venv-pandapower"
COMMANDS = {
    "test": [["pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "loadfile", "--no-loadscope-reorder"]],
    "lint": [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"]],
    "bench": [["tests.benchmarks.main"]],
}


def environment(folder: Path, name: str, packages: list[str]) -> str:
    """The environment's Python. The list is installed again whenever it has changed."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True, clear=True)
    stamp, wanted = folder / f"installed-{name}.txt", "\n".join(packages)
    if not stamp.exists() or stamp.read_text(encoding="utf-8") != wanted:
        print(f"Installing what varplan needs into {folder.name}. This takes some minutes, once.", flush=True)
        if subprocess.call([python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *packages]):
            sys.exit("The installation failed: see pip's message above. Run this command again once that is mended.")
        stamp.write_text(wanted, encoding="utf-8")
    return str(python)


def main(arguments: list[str]) -> int:
    import tomllib  # only after the check of Python's version

    lines = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    required = [line for line in lines if line.strip() and not line.startswith("#")]
    command = arguments[0] if arguments else ""
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    if command not in COMMANDS:
        python = environment(MAIN, "app", required)
        varplan = [python, "-m", "varplan", *arguments]
        if os.name == "posix":  # in this process's place, so that stopping this stops varplan
            os.execve(python, varplan, variables)
        return subprocess.call(varplan, env=variables)
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["optional-dependencies"]
    with ThreadPoolExecutor() as pool:
        # pandapower holds pandas back, and the tests must run on the pandas that users get.
        peer = pool.submit(environment, PANDAPOWER, "test", ["pandapower", "pypsa"]) if command == "test" else None
        python = environment(MAIN, command, required + extras[command])
    if peer:
        variables["VARPLAN_PANDAPOWER_PYTHON"] = peer.result()
    steps = [[python, "-m", *step, *arguments[1:]] for step in COMMANDS[command]]
    steps += [[str(Path(python).with_name("lint-imports"))]] * (command == "lint")
    return max(subprocess.call(step, cwd=ROOT, env=variables) for step in steps)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("varplan needs Python 3.11 or later.")
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
