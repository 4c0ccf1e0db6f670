"""Writes `offered.json` and `saved/`. It is for the released code, 80d0662, and for no other:

cd tests/released && PYTHONPATH=A_CHECKOUT_OF_THAT_COMMIT python record.py
"""

import inspect
import json
import shutil
from dataclasses import replace
from pathlib import Path

from commands import COMMANDS, options_in_help
from engine.reading.choices import Choices, ColumnChoice, InputFile, TableChoice, mapping_to_json
from engine.reading.study_file import to_bytes
from pages.common.workspace import Inputs, Workspace
from typer.testing import CliRunner

import varplan
from engine.model.study import Bank
from engine.samples import SAMPLES
from varplan._cli import app


def workspace_with(inputs, **settings):
    workspace = Workspace()
    workspace.read(inputs)
    change(workspace, **settings)
    return workspace


def change(workspace, **settings):
    workspace.use(replace(workspace.study, settings=replace(workspace.study.settings, **settings)))


def plan_and_keep(workspace, name):
    workspace.start_planning()
    workspace.job.is_running(patience_s=600)
    workspace.keep(workspace.view.scenario(name, workspace.view.showing(workspace.result.plan)))


def save(workspace, name):
    Path("saved", f"{name}.varplan").write_bytes(to_bytes(workspace.saved(workspace.study)))


def save_studies():
    files = tuple(InputFile(path.name, path.read_bytes()) for path in sorted(Path("inputs/feeder").iterdir()))
    workspace = workspace_with(Inputs(files, Choices(kv=12.66, source_pu=1.02, head_kw=3600, shape="residential")))
    plan_and_keep(workspace, "No limits")
    limits = {"vmin": 0.95, "vmax": 1.04, "min_leading_pf": 0.995, "max_loading": 0.9, "min_spacing_km": 0.5}
    change(workspace, **limits, budget=2000, max_kvar=3000, switched_cost=20, max_switchings=4, currency="EUR")
    change(workspace, pinned=(Bank("30", 600),), exclude=("12", "13"), energy_price=0.07)
    plan_and_keep(workspace, "With limits")
    workspace.what_if = workspace.view.of([Bank("30", 600), Bank("8", 900, True)]).banks
    workspace.own_figures = {"loss_kw": 180.5, "vmin_pu": 0.93}
    save(workspace, "limits")
    change(workspace, energy_price=0.09, vmin=0.94)
    save(workspace, "out_of_date")

    banks = InputFile("banks.csv", Path("inputs/banks.csv").read_bytes())
    workspace = workspace_with(Inputs((*files, banks), Choices(kv=12.66, shape="peak")), move_cost=30, max_banks=1)
    plan_and_keep(workspace, "Moved")
    save(workspace, "moved_bank")

    sample = SAMPLES["utility-year"]
    workspace = workspace_with(Inputs(sample.files, sample.choices, sample.title), max_banks=1, energy_price=0.2)
    plan_and_keep(workspace, "A year")
    save(workspace, "year")


def save_mapping():
    def table(name, kind, *columns):
        return TableChoice(name, kind, tuple(ColumnChoice(*column) for column in columns))

    ends = (("up", "from_bus"), ("down", "to_bus"))
    wires = table("wires.csv", "branches", *ends, ("alpha", "r", "ohm"), ("beta", "x", "ohm"))
    demand = table("demand.csv", "loads", ("node", "bus"), ("gamma", "p", "kW"), ("delta", "q", "kW"))
    choices = Choices(kv=12.66, source_pu=1.01, head_kw=3500, shape="industrial", tables=(wires, demand))
    Path("saved/mapping.json").write_bytes(mapping_to_json(choices))


def run(line):
    done = CliRunner().invoke(app, [*line.split(), "--json"], catch_exceptions=False)
    shutil.rmtree("inputs/export/.varplan-finished", ignore_errors=True)
    return {"exit": done.exit_code, "json": json.loads(done.stdout)}


def parameters(function):
    return [[each.name, each.kind.name] for each in inspect.signature(function).parameters.values()]


if __name__ == "__main__":
    Path("saved").mkdir(exist_ok=True)
    save_studies()
    save_mapping()
    study = varplan.Study
    functions = (varplan.read, varplan.sample, varplan.plan, varplan.evaluate, study.with_options, study.save)
    offered = {
        "options": {name: options_in_help(name) for name in ("", "plan", "evaluate", "portfolio")},
        "names": sorted(varplan.__all__),
        "parameters": {function.__qualname__: parameters(function) for function in functions},
        "commands": {line: run(line) for line in COMMANDS},
    }
    lines = (
        f"{json.dumps(key)}: {{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in value.items()) + "\n}"
        if isinstance(value, dict)
        else f"{json.dumps(key)}: {json.dumps(value)}"
        for key, value in offered.items()
    )
    Path("offered.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
