"""The command lines whose JSON was recorded. They run in this folder."""

import re

from typer.testing import CliRunner

from varplan._cli import app

FEEDER = "inputs/feeder --kv 12.66"
COMMANDS = [
    "plan --sample ieee33",
    "plan --sample ieee69 --solver tree",
    "plan --sample ieee85 --method two-stage",
    "plan --sample ieee85-day",
    "plan --sample ieee85-day-pv --max-banks 2",
    "plan --sample utility --preset utility --max-banks 1",
    "plan --sample ieee33 --at 13,24,30",
    "plan --sample ieee33 --pinned 30:900 --exclude 12,24 --site-cost 100 --currency EUR",
    "plan --sample ieee33 --allow 7,14,25,31 --max-kvar 1500 --budget 400 --peak-price 50",
    "plan --sample ieee33 --vmin 0.94 --vmax 1.05 --bank-model impedance --bank-rated-kv 13.2 --max-banks 2",
    "plan --sample ieee33 --shape residential --switched-cost 20 --max-switchings 2 "
    "--min-leading-pf 0.99 --max-banks 2",
    "plan --sample ieee33 --vmin 0.99 --max-banks 1",
    f"plan {FEEDER} --min-spacing-km 3 --max-loading 0.9 --min-pf 0.95 --energy-price 0.08 --time-limit 600",
    f"plan {FEEDER} --catalog inputs/prices.csv --cost-basis per-year --profile inputs/levels.csv",
    f"plan {FEEDER} --catalog inputs/prices.csv --cost-basis purchase --life-years 10 --discount-rate 0.05",
    f"plan {FEEDER} --existing inputs/banks.csv --remove-cost 10 --move-cost 30 --max-banks 1",
    f"evaluate {FEEDER} --generators inputs/solar.csv --bank 30:1050 --bank 12:225",
    f"evaluate {FEEDER} --head-kw 3000 --head-kvar 1700 --source-pu 1.03 --source-r-ohm 0.1 --source-x-ohm 0.8",
    f"evaluate {FEEDER} --shape commercial --switched-cost 5 --bank 30:1200:switched",
    "evaluate inputs/feeder",
    "evaluate inputs/export --kv 11 --feeder South",
    "evaluate inputs/odd --mapping saved/mapping.json",
    "evaluate --sample utility-year",
    "evaluate --sample ieee33 --bank 99:300",
    "portfolio inputs/export --kv 11",
    "portfolio inputs/export --kv 11 --shape industrial --budget 200",
    "plan saved/limits.varplan",
    "plan saved/limits.varplan --energy-price 0.1 --max-banks 2",
    "evaluate saved/limits.varplan --kv 13.2 --shape peak",
    "evaluate saved/out_of_date.varplan --bank 30:600",
    "evaluate saved/year.varplan",
    "plan saved/moved_bank.varplan",
]


def options_in_help(command):
    """Each flag with the type of value that it takes, which is "" for none."""
    shown = CliRunner().invoke(app, [*command.split(), "--help"]).stdout
    return dict(re.findall(r"^  (--[\w-]+)(?: (\S+))?", shown, re.MULTILINE))
