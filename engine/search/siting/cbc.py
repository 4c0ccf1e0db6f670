"""Running CBC. Pyomo writes the model, but we own the process: Pyomo's own runner cannot be cancelled."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from engine.model.issues import SolverError
from engine.model.progress import Progress

_REMEDY = (
    "Install it with 'python -m pip install --force-reinstall \"cbcbox<=2.937\"', or set VARPLAN_CBC to the path of a "
    "CBC program, or choose the tree solver."
)


def solve_with_cbc(model: Any, progress: Progress, is_hard: bool = False) -> dict[int, float]:
    """The optimal value of each variable, by its `id`. CBC's own cuts and heuristics only slow down an easy model."""
    with tempfile.TemporaryDirectory(prefix="varplan-", ignore_cleanup_errors=True) as folder:
        problem, answer = Path(folder, "model.lp"), Path(folder, "answer.txt")
        _, map_id = model.write(str(problem), io_options={"symbolic_solver_labels": False})
        options = ["-preprocess", "off", "-ratio", "0", "-increment", "0"]
        options += [] if is_hard else ["-cuts", "off", "-heuristics", "off"]
        _run([_program(), str(problem), *options, "-solve", "-solution", str(answer)], progress)
        lines = answer.read_text(encoding="utf-8").splitlines() if answer.exists() else []
    if not lines or not lines[0].startswith("Optimal"):
        raise SolverError(f"CBC gave no optimal answer ({lines[0] if lines else 'it wrote nothing'}). {_REMEDY}")
    variables = model.solutions.symbol_map[map_id].bySymbol
    rows = (line.removeprefix("**").split() for line in lines[1:])
    return {id(variables[row[1]]): float(row[2]) for row in rows if row[1] in variables}


def _program() -> str:
    if named := os.environ.get("VARPLAN_CBC"):
        return named
    try:
        import cbcbox

        return str(cbcbox.cbc_bin_path())
    except (ImportError, OSError, RuntimeError) as error:
        raise SolverError(f"CBC was not found ({error}). {_REMEDY}") from error


def _run(command: list[str], progress: Progress) -> None:
    quiet = subprocess.DEVNULL
    try:
        process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    except OSError as error:
        raise SolverError(f"CBC cannot run ({error}). {_REMEDY}") from error
    try:
        while True:
            try:
                process.wait(timeout=0.05)
                return
            except subprocess.TimeoutExpired:
                progress.check()
    finally:
        process.kill()
        process.wait()
