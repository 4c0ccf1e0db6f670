"""The sample feeders, the templates and the two presets."""

from dataclasses import dataclass, replace

from engine.model.inputs import Choices, InputFile, Inputs
from engine.model.issues import InputError, Issue, some
from engine.model.study import Settings, Study
from engine.reading.bundled import bundled_file
from engine.reading.importer import bundled_catalog


@dataclass(frozen=True)
class Sample:
    title: str
    group: str
    shows: str  # in a line
    about: str
    paths: tuple[str, ...]
    choices: Choices
    network: str | None = None  # the power flow that it is meant for, also in a script

    @property
    def files(self) -> tuple[InputFile, ...]:
        return tuple(map(bundled_file, self.paths))

    @property
    def inputs(self) -> Inputs:
        return Inputs(self.files, self.choices, self.title)


_AT_PEAK, _OVER_A_DAY, _LIKE_REAL = "The paper's feeders, at peak load", "The paper's, over a day", "Like real exports"
_FROM_PAPER = "From the paper by Montoya, Rivas-Trujillo and Giral-Ramírez (2022)."
_UTILITY = tuple(f"utility/{name}.csv" for name in ("sections", "conductors", "loads", "nodes"))
_UNBALANCED = "lines conductors transformers loads buses source regulators existing_banks curve"


def _paper(buses: int, title: str, shows: str, *curves: str, about: str = _FROM_PAPER) -> Sample:
    paths = (f"ieee{buses}/branches.csv", f"ieee{buses}/loads.csv", *curves)
    choices = Choices(kv=11.0 if buses == 85 else 12.66, source="1", shape=None if curves else "peak")
    return Sample(title, _OVER_A_DAY if curves else _AT_PEAK, shows, about, paths, choices)


SAMPLES = {
    "ieee33": _paper(33, "IEEE 33 buses", "The simplest job: two tables, and a proven plan."),
    "ieee69": _paper(69, "IEEE 69 buses", "Most of the load is on one lateral."),
    "ieee85": _paper(85, "IEEE 85 buses", "A long feeder whose voltage is far too low."),
    "ieee85-day": _paper(85, "IEEE 85 buses over a day", "A load curve: play through the hours.", "day.csv"),
    "ieee85-day-pv": _paper(
        85,
        "IEEE 85 buses over a day, with PV",
        "Solar power cuts the midday losses.",
        "day.csv",
        "ieee85/generators.csv",
        about="The PV curve is a public clear-day one. The paper only draws its own; the totals agree within 0.12%.",
    ),
    "utility": Sample(
        "Utility-style export (synthetic)",
        _LIKE_REAL,
        "Conductor codes, laterals, ties and a map.",
        "Made by a script: conductor codes, feet, loads by phase, laterals, open ties and coordinates.",
        _UTILITY,
        Choices(shape="residential"),
    ),
    "utility-year": Sample(
        "Utility-style export over a year (synthetic)",
        _LIKE_REAL,
        "8,760 metered hours, a bank and a regulator.",
        "Made by a script, with an existing bank, a regulator and a year of hourly kW and kvar at the feeder head.",
        (*_UTILITY, "utility/capacitors.csv", "utility/regulators.csv", "utility/scada.csv"),
        Choices(),
    ),
    "unbalanced": Sample(
        "Unbalanced feeder with secondaries (synthetic)",
        _LIKE_REAL,
        "Three phases, down to the customers.",
        "In three phases: single-phase laterals, service transformers, a regulator by phase, a controlled bank, "
        "and a typical day for each season. Try it with Utility practice.",
        tuple(f"unbalanced/{name}.csv" for name in _UNBALANCED.split()),
        Choices(),
        network="three-phase",
    ),
}
EXAMPLES = {"Branches": "ieee33/branches.csv", "Loads": "ieee33/loads.csv"}
TEMPLATES = {
    "branches.csv": "ieee33/branches.csv",
    "loads.csv": "ieee33/loads.csv",
    "curve.csv": "day.csv",
    "generators.csv": "ieee85/generators.csv",
    "costs.csv": "catalog.csv",
    "existing_banks.csv": "existing_banks.csv",
}
PRESETS = {
    "paper": Settings(),
    "utility": Settings(
        energy_price=0.06, bank_model="impedance", vmin=0.95, vmax=1.05, site_cost=200.0, max_switchings=4
    ),
}
PRESET_TITLES = {"paper": "Paper", "utility": "Utility practice"}
PRESET_FIELDS = ("energy_price", "bank_model", "vmin", "vmax", "site_cost", "switched_cost", "max_switchings")
# The middles of the ranges that OpenDSS's manual calls typical for a load's CVRwatts and CVRvars.
TYPICAL_CVR_FACTORS = {"cvr_factor": 0.6, "cvr_factor_q": 2.5}
TYPICAL_CVR_WORDS = "Typical values are 0.4 to 0.8 for kW and 2 to 3 for kvar, by OpenDSS's manual."


def sample_named(name: str) -> Sample:
    if name not in SAMPLES:
        raise InputError(Issue(f"There is no sample '{name}'.", f"Choose from {some(SAMPLES, 20)}.", choice="sample"))
    return SAMPLES[name]


def samples_by_group() -> dict[str, dict[str, Sample]]:
    found: dict[str, dict[str, Sample]] = {}
    for name, sample in SAMPLES.items():
        found.setdefault(sample.group, {})[name] = sample
    return found


def sample_of(inputs: Inputs) -> Sample | None:
    return next((sample for sample in SAMPLES.values() if sample.title == inputs.name), None)


def own_files(inputs: Inputs) -> list[InputFile]:
    """Those that the planner gave, rather than a sample."""
    sample = sample_of(inputs)
    ours = sample.files if sample else ()
    return [file for file in inputs.files if file not in ours]


def with_preset(study: Study, name: str) -> Study:
    """A cost table of the user's own stays; one of ours gives way to the preset's."""
    if name not in PRESETS:
        raise InputError(Issue(f"There is no preset '{name}'.", f"Choose from {some(PRESETS)}.", choice="preset"))
    settings = replace(study.settings, **{field: getattr(PRESETS[name], field) for field in PRESET_FIELDS})
    is_ours = study.catalog in (bundled_catalog(), bundled_catalog(practice=True))
    catalog = bundled_catalog(practice=name == "utility") if is_ours else study.catalog
    if name == "utility" and not any(size.switched for size in catalog.sizes):
        settings = replace(settings, switched_cost=700.0)
    return replace(study, settings=settings, catalog=catalog)


def preset_of(study: Study) -> str | None:
    return next((name for name in PRESETS if with_preset(study, name) == study), None)
