"""The study file's format, version 2. docs/study-file.md describes it.

It names nothing of the engine, so renaming a field there cannot change what a file means. Every key must be there,
and no other may. A `Part` is the name of another member of the file, so that what several things share stands once.
"""

from typing import Literal

from pydantic import ConfigDict, with_config
from typing_extensions import TypedDict

Part = str
Numbers = tuple[float, ...]
Texts = tuple[str, ...]
Origin = tuple[str, int]  # file and row
Terminal = tuple[str, str, bool, tuple[int, ...]]  # bus, phases, whether it is closed, and its conductors' nodes
VoltageLaw = tuple[float, float, float | None]  # the shares of constant current and impedance, and an exponent
Coil = tuple[int, int]
Connection = Literal["wye", "delta", "ungrounded wye", "zigzag"]
Answer = bool | float | str
RemedyKind = Literal["nothing", "set-points", "banks", "banks-and-set-points", "regulator"]


@with_config(ConfigDict(extra="forbid"))
class Record(TypedDict):
    pass


class Bus(Record):
    name: str
    kv: float
    x: float | None
    y: float | None
    is_star_point: bool


class SequenceConstants(Record):
    r1_ohm: float
    x1_ohm: float
    b1_us: float
    g1_us: float
    r0_ohm: float | None
    x0_ohm: float | None
    b0_us: float | None


class PhaseConstants(Record):
    r_ohm: tuple[Numbers, ...]
    x_ohm: tuple[Numbers, ...]
    b_us: tuple[Numbers, ...]


class RegulatorControl(Record):
    set_v: float
    band_v: float
    ldc_r_v: float
    ldc_x_v: float
    ct_a: float | None
    pt_ratio: float | None
    phase: str
    at_bus: str
    delay_s: float
    name: str


class TapChanger(Record):
    taps: Numbers
    step_pu: float
    tap_min: int
    tap_max: int
    controls: tuple[RegulatorControl, ...]
    is_automatic: bool
    is_on_start: bool


class Element(Record):
    name: str
    origin: Origin


class SeriesElement(Element):
    start: Terminal
    end: Terminal
    length_km: float | None


class Line(SeriesElement):
    constants: SequenceConstants | PhaseConstants
    rating_a: float | None


class Regulator(Line):
    tap_changer: TapChanger


class Winding(Record):
    kv: float
    connection: Connection
    tap_pu: float
    coils: tuple[Coil, ...]


class SecondHalf(Record):
    coil: Coil
    r_pu: float
    x_pu: float
    between_r_pu: float
    between_x_pu: float


class Transformer(SeriesElement):
    start_winding: Winding
    end_winding: Winding
    base_kva: float
    r_pu: float
    x_pu: float
    rating_kva: float | None
    core_loss_kw: float
    magnetising_kvar: float
    shift_degrees: float
    tap_changer: TapChanger | None
    core_at: Literal["middle", "end"]
    second_half: SecondHalf | None
    earthing_ppm: float


class Shunt(Element):
    bus: str
    phases: str
    p_kw: float
    q_kvar: float
    connection: Connection
    coils: tuple[Coil, ...]


class VoltageBand(Record):
    low_pu: float
    high_pu: float
    collapse_pu: float


class Generator(Shunt):
    curve: str
    rated_kv: float | None
    band: VoltageBand | None


class Load(Generator):
    p_law: VoltageLaw
    q_law: VoltageLaw


class BankControl(Record):
    senses: Literal["voltage", "current", "kvar", "power factor", "time", "temperature"]
    on_at: float
    off_at: float
    phase: str
    branch: str
    override_low_v: float | None
    override_high_v: float | None
    override_phase: str
    at_bus: str
    on_delay_s: float
    off_delay_s: float
    name: str
    per_stated: float


class ExistingBank(Element):
    bus: str
    phases: str
    connection: Connection
    coils: tuple[Coil, ...]
    kvar: float
    rated_kv: float | None
    kvar_by_phase: Numbers
    is_on: bool
    control: BankControl | None


class Source(Element):
    bus: str
    vm_pu: float
    r1_ohm: float
    x1_ohm: float
    r0_ohm: float | None
    x0_ohm: float | None


class ScriptedEnd(Record):
    line: str
    bus: str
    element: str
    nodes: tuple[int, ...]
    read_by: Texts


class Feeder(Record):
    name: str
    source: Source
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    switches: tuple[Line, ...]
    regulators: tuple[Regulator, ...]
    transformers: tuple[Transformer, ...]
    loads: tuple[Load, ...]
    generators: tuple[Generator, ...]
    existing: tuple[ExistingBank, ...]
    shunts: tuple[Shunt, ...]
    in_degrees: bool
    is_from_opendss: bool
    scripted_ends: tuple[ScriptedEnd, ...]


class Profile(Record):
    name: str
    labels: Texts
    hours: Numbers
    load: Numbers
    load_q: Numbers | None
    pv: Numbers | None
    price: Numbers | None
    classes: dict[str, Numbers]
    classes_q: dict[str, Numbers]
    unit: Literal["pu", "kW", "A"]
    days: Texts | None
    clock_h: Numbers | None
    consecutive: bool


class Size(Record):
    kvar: float
    cost_per_kvar_year: float
    switched: bool
    purchase: float
    installation: float
    upkeep_per_year: float
    phases: Literal[1, 3]


class Catalog(Record):
    name: str
    sizes: tuple[Size, ...]


class Bank(Record):
    bus: str
    kvar: float
    switched: bool
    schedule: str | None
    phases: Literal["ABC", "A", "B", "C"]
    control: BankControl | None
    starts_closed: bool


class Settings(Record):
    energy_price: float
    peak_price: float
    currency: str
    max_banks: int
    site_cost: float
    bank_model: Literal["constant-kvar", "impedance"]
    bank_rated_kv: float | None
    switched_cost: float | None
    max_switchings: int | None
    remove_cost: float | None
    move_cost: float | None
    vmin: float | None
    vmax: float | None
    min_pf: float | None
    min_leading_pf: float | None
    max_loading: float | None
    max_kvar: float | None
    budget: float | None
    min_spacing_km: float | None
    allow: Texts
    exclude: Texts
    pinned: tuple[Bank, ...]
    at: Texts
    method: Literal["two-stage", "optimal"]
    solver: Literal["auto", "cbc", "tree"]
    time_limit: float
    life_years: int
    discount_rate: float
    load_growth: float
    network: Literal["balanced", "three-phase"] | None
    controls: Literal["active", "held"]
    single_phase_banks: bool
    service_vmin: float | None
    service_vmax: float | None
    secondary_drop: float
    no_worse: bool
    objective: Literal["losses", "source"]
    retail_price: float
    cvr_factor: float
    cvr_factor_q: float
    retune: bool
    set_point_step: float
    max_tap_operations: float | None
    max_regulators: int
    regulator_cost: float
    regulator_rating: float
    remedy: RemedyKind | None


class Study(Record):
    feeder: Part
    profile: Part
    catalog: Catalog
    settings: Settings
    assumptions: Texts
    warnings: Texts
    inputs: Texts


class File(Record):
    name: str
    data: Part
    kind: str | None
    decimal: Literal["point", "comma"] | None


class ColumnChoice(Record):
    header: str
    field: str | None
    unit: str | None
    is_open: bool


class TableChoice(Record):
    name: str
    kind: str
    columns: tuple[ColumnChoice, ...]


class RangeChoice(Record):
    name: str
    sheet: str
    header_row: int
    first_row: int
    last_row: int | None
    first_column: int
    last_column: int | None
    is_turned: bool


class Choices(Record):
    kv: float | None
    source: str | None
    source_pu: float | None
    source_r_ohm: float | None
    source_x_ohm: float | None
    feeder: str | None
    master: str | None
    head_kw: float | None
    head_kvar: float | None
    allocate: bool
    power_factor: float | None
    load_model: str | None
    allow_loops: bool
    ignore_unsized: bool
    ignore_phasing: bool
    template_order: bool
    column: Texts
    ignore_columns: Texts
    ignore_tables: Texts
    add_tables: Texts
    impedance_unit: str | None
    length_unit: str | None
    power_unit: str | None
    base_mva: float | None
    decimal: Literal["point", "comma"] | None
    existing_kvar: Literal["rated", "nameplate", "line-to-neutral"] | None
    negative_banks: Literal["capacitor", "reactor"] | None
    regulators: Literal["taps", "control"] | None
    shape: Literal["residential", "commercial", "industrial", "peak"] | None
    profile_unit: Literal["pu", "shape", "kW", "MW", "A"] | None
    cost_basis: Literal["per-year", "per-kvar-year", "purchase"] | None
    date_order: Literal["day-first", "month-first"] | None
    drop_outliers: bool
    metered_elsewhere: bool
    tables: tuple[TableChoice, ...]
    ranges: tuple[RangeChoice, ...]


class Inputs(Record):
    files: tuple[File, ...]
    choices: Choices
    name: str | None
    asks_for_curve: bool
    lineage: str


class BankMove(Record):
    index: int
    bus: str
    kvar: float
    to_bus: str | None


class BankSetting(Record):
    index: int
    bus: str
    kvar: float
    was: BankControl
    control: BankControl


class SetPoint(Record):
    index: int
    name: str
    bus: str
    was_v: float
    set_v: float
    was_band_v: float
    band_v: float


class NewRegulator(Record):
    from_bus: str
    to_bus: str
    set_v: float
    band_v: float


Change = BankMove | BankSetting | SetPoint | NewRegulator


class Breach(Record):
    limit: str
    message: str


class RegulatorDuty(Record):
    name: str
    bus: str
    phases: Texts
    set_v: float | None
    taps_at_peak: Numbers
    operations_per_year: float | None
    hours_at_limit: float
    is_new: bool


class Outcome(Record):
    banks: tuple[Bank, ...]
    annual_cost: float
    bank_cost: float
    loss_kwh_per_day: float
    peak_loss_kw: float
    vmin_pu: float
    vmin_bus: str
    vmax_pu: float
    vmax_bus: str
    peak_source_kva: float
    light_source_kvar: float
    breaches: tuple[Breach, ...]
    changes: tuple[Change, ...]
    source_kwh_per_day: float | None
    peak_source_kw: float | None
    vmin_phase: str | None
    vmax_phase: str | None
    service_vmin_pu: float | None
    service_vmax_pu: float | None
    regulators: tuple[RegulatorDuty, ...]
    loss_at_source_peak_kw: float | None


class BankRelay(Record):
    bus: str
    phases: str
    control: BankControl


class Installed(Record):
    relays: tuple[BankRelay, ...]
    outcome: Outcome


class Swing(Record):
    cause: Literal["load", "prices", "CVR factor", "taps"]
    assumed: str
    low: float
    high: float


class Outlook(Record):
    swings: tuple[Swing, ...]
    low: float
    high: float
    verdict: Literal["pays", "marginal", "needed", "loses", "no plan"]
    saving_at_source: float | None
    fails_in_year: int | None
    failure: Breach | None
    stand_ins: int | None


class Siting(Record):
    buses: Texts
    objective: float
    solver: Literal["cbc", "tree"]
    rounded_to_kvar: float | None


class NearTies(Record):
    bus: str
    stretch: Texts
    fallbacks: tuple[tuple[str, float], ...]


class Result(Record):
    base: Outcome
    plan: Outcome
    status: Literal["optimal", "bounded", "best_found", "given", "funded"]
    lower_bound: float | None
    stage1: Siting | None
    two_stage: Outcome | None
    alternatives: tuple[Outcome, ...]
    elsewhere: tuple[Outcome, ...]
    by_count: tuple[Outcome, ...]
    near_ties: tuple[NearTies, ...]
    assumptions: Texts
    warnings: Texts
    seconds: float
    stopped_in: str | None
    installed: Installed | None
    outlook: Outlook | None


class Remedy(Record):
    kind: RemedyKind
    result: Result | None
    note: str


class Remedies(Record):
    study: Study
    rows: tuple[Part, ...]


class Planned(Record):
    study: Study
    result: Part
    funded_by: str | None


class Easing(Record):
    names: Texts
    settings: Settings
    words: str
    plan: Outcome
    is_least: bool


class Refused(Record):
    study: Study
    nearest: Outcome
    proven: bool
    was_stopped: bool
    easings: tuple[Easing, ...]
    notes: Texts


class Variation(Record):
    label: str
    base_cost: float | None
    kept: Outcome | None
    best: Outcome | None


class Sensitivity(Record):
    study: Study
    plan: Outcome
    variations: tuple[Variation, ...]
    was_stopped: bool


class Scenario(Record):
    name: str
    study: Study | None
    basis: str
    base_cost: float
    outcome: Outcome
    clock_h: Numbers
    loss_kw: Numbers
    buses: Texts
    peak_vm_pu: Numbers


class WhatIf(Record):
    banks: tuple[Bank, ...]
    changes: tuple[Change, ...]


class Issue(Record):
    message: str
    remedy: str
    file: str | None
    rows: tuple[int, ...]
    choice: str | None
    offers: tuple[tuple[str, Answer], ...]
    other_offers: tuple[tuple[str, str, Answer], ...]


class Draft(Record):
    inputs: Inputs
    errors: tuple[Issue, ...]


class RejectedTable(Record):
    kind: Literal["catalog", "profile"]
    file: File
    choices: Choices
    is_typed: bool
    errors: tuple[Issue, ...]


class RejectedEntry(Record):
    option: str
    text: str
    errors: tuple[Issue, ...]


class Exported(Record):
    inputs: Inputs
    catalog: Catalog
    settings: Settings
    suits_objective: bool


class Member(Record):
    name: str
    source: Exported | File


class Funding(Record):
    outcome: Outcome
    saving: float
    capital: float
    payback_years: float | None


class Row(Record):
    name: str
    result: Result | None
    options: tuple[Funding, ...]
    currency: str
    error: str | None


class Ranked(Record):
    member: Part
    row: Part


class Portfolio(Record):
    members: tuple[Part, ...]
    ranked: tuple[Ranked, ...]
    budget: float | None
    warnings: Texts
    removed: tuple[tuple[str, str], ...]
    lineage: str


class Work(Record):
    study: Study | None
    inputs: Inputs
    other_feeders: tuple[Exported, ...]
    chose_objective: bool
    chose_prices: bool
    draft: Draft | None
    arrivals: tuple[File, ...]
    rejected_tables: tuple[RejectedTable, ...]
    rejected_entries: tuple[RejectedEntry, ...]
    planned: Planned | None
    refused: Refused | None
    what_if: WhatIf | None
    scenarios: tuple[Part, ...]
    sensitivity: Sensitivity | None
    remedies: Remedies | None
    own_figures: dict[str, float]
    portfolio: Portfolio
