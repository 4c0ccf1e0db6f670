"""PyPSA's components and their attributes, from version 0.13 to 1.4.

What only its optimiser reads is harmless, and so are its results. A time series is a table named "loads-p_set".
"""

from dataclasses import replace

from engine.reading.formats.tool import Declaration, ToolTable, harmless, not_modelled

_LIFE = "name active build_year lifetime"
_FOR_THE_OPTIMISER = (
    r"[pse]_nom_(mod|extendable|min|max|set|opt) [pse]_(min|max)_pu \w+_cost\w* discount_rate terrain_factor carrier "
    r"mu_\w+"
)
_COMMITMENT = (
    r"p_nom p_init committable min_(up|down)_time (up|down)_time_before ramp_limit_\w+ initial_status status "
    r"start_up shut_down maintainable maintenance\w*"
)
_OF_A_BRANCH = rf"{_FOR_THE_OPTIMISER} v_ang_(min|max) v_nom sub_network [pq][01] [rxgb]_pu(_eff)?"
_OF_A_CONVERTER = rf"{_FOR_THE_OPTIMISER} {_COMMITMENT} type length p\d* cyclic_delay\d*"
_SET_POINTS = f"{_LIFE} bus p_set q_set sign"
_IN_OTHER_UNITS = r"([pq]\W?_?\(?)?[km](w|var)\)?"  # a planner's own column, which PyPSA would pass over
_ENDS = {"from_bus": "bus0", "to_bus": "bus1"}
_AT_A_BUS = {"bus": "bus"}
_PORTS = range(5)  # series are read for these; one for a further port is a question

_BUSES = ToolTable(
    "buses",
    kind="buses",
    telling="v_nom",
    used="name v_nom x y carrier v_mag_pu_set control",
    harmless="bus type unit location v_mag_pu(_min|_max)? v_ang generator sub_network p q marginal_price",
)
_BRANCHES = (
    ToolTable(
        "lines",
        kind="branches",
        telling="bus0 bus1",
        used=f"{_LIFE} bus0 bus1 type r x g b s_nom length num_parallel",
        harmless=_OF_A_BRANCH,
        not_modelled=r"[rx][_\s(]+ohms?\W?.* [rx]_per_\w+",
        places=_ENDS,
    ),
    ToolTable(
        "transformers",
        kind="transformers",
        telling="bus0 bus1",
        used=f"{_LIFE} bus0 bus1 type model r x g b s_nom num_parallel tap_ratio tap_side tap_position phase_shift",
        harmless=f"{_OF_A_BRANCH} phase_shift_(min|max|opt)",
        places=_ENDS,
    ),
    ToolTable(
        "links",
        kind="generators",
        telling="bus0 bus1",
        used=rf"{_LIFE} bus\d+ efficiency\d* p_set",
        harmless=_OF_A_CONVERTER,
        not_modelled=r"delay\d*",
    ),
    ToolTable(
        "processes",
        kind="generators",
        telling="bus0 bus1",
        used=rf"{_LIFE} bus\d+ rate\d+ p_set",
        harmless=_OF_A_CONVERTER,
        not_modelled=r"delay\d*",
    ),
)
# By what a data frame of each calls its first column, where an export says "name".
_ONE_PORTS = {
    "Load": ToolTable(
        "loads",
        kind="loads",
        used=_SET_POINTS,
        harmless="carrier type p q",
        not_modelled=_IN_OTHER_UNITS,
    ),
    "Generator": ToolTable(
        "generators",
        kind="generators",
        used=f"{_SET_POINTS} control",
        harmless=f"{_FOR_THE_OPTIMISER} {_COMMITMENT} type e_sum_(min|max) efficiency weight p q",
        not_modelled=_IN_OTHER_UNITS,
    ),
    "StorageUnit": ToolTable(
        "storage_units",
        kind="generators",
        used=_SET_POINTS,
        harmless=rf"{_FOR_THE_OPTIMISER} type p_nom (cyclic_)?state_of_charge\w* soc_set max_hours "
        r"eff(iciency)?_\w+ standing_loss inflow spill p q p_dispatch p_store",
        not_modelled="control p_dispatch_set p_store_set",
        neutral={"control": "PQ"},
    ),
    "Store": ToolTable(
        "stores",
        kind="generators",
        used=_SET_POINTS,
        harmless=rf"{_FOR_THE_OPTIMISER} type e_nom e_(initial|cyclic)\w* e_set standing_loss p q e",
    ),
    "ShuntImpedance": ToolTable(
        "shunt_impedances",
        kind="existing",
        used=f"{_LIFE} bus g b",
        harmless="p q [gb]_pu v_nom",
        not_modelled="sign",
        neutral={"sign": "-1"},
    ),
}
_TYPES = (
    ToolTable(
        "line_types",
        kind="conductors",
        used="name f_nom [rxc]_per_length i_nom",
        harmless="mounting cross_section references",
    ),
    ToolTable(
        "transformer_types",
        kind="conductors",
        used="name s_nom v_nom_[01] vsc vscr pfe i0 phase_shift tap_(side|neutral|step)",
        harmless="f_nom tap_(min|max) references",
    ),
)
SERIES = (
    "buses-v_mag_pu_set",
    *(f"{name}-{power}_set" for name in ("loads", "generators", "storage_units", "stores") for power in "pq"),
    "links-p_set",
    "links-efficiency",
    *(f"links-efficiency{port}" for port in _PORTS[2:]),
    "processes-p_set",
    *(f"processes-rate{port}" for port in _PORTS),
)
_COMPONENTS = (_BUSES, *_BRANCHES, *_ONE_PORTS.values())


def _harmless_series(component: ToolTable) -> ToolTable:
    attributes = "|".join(component.harmless.split())
    return harmless(rf"{component.name}-(({attributes})|\w+[-_](pw|piecewise))", "results, costs or limits to dispatch")


def _is_whole(names: set[str]) -> bool:
    return "buses" in names and bool(names & {"lines", "transformers"})


DECLARATION = Declaration(
    "PyPSA",
    (
        _BUSES,
        *_BRANCHES,
        *(
            replace(table, telling=f"{first} bus", places=_AT_A_BUS)
            for component, table in _ONE_PORTS.items()
            for first in (component, "name")
        ),
        *_TYPES,
        ToolTable(
            "snapshots",
            kind="profile",
            used="name snapshot period timestep objective weightings",
            harmless="stores generators",
        ),
        *(ToolTable(name, kind="profile", used=".*") for name in SERIES),
        *map(_harmless_series, _COMPONENTS),
        not_modelled(rf"({'|'.join(each.name for each in _COMPONENTS)})-\w+", "a time series of another kind"),
        *(
            replace(harmless("network", "the network's name and version"), telling=column)
            for column in ("pypsa_version", "srid")
        ),
        replace(harmless("meta|crs", "notes on the network"), telling="Key Value"),
        harmless("carriers", "energy carriers"),
        harmless("global_constraints", "limits for the optimiser"),
        harmless("investment_periods", "the weights of investment periods"),
        harmless("shapes", "outlines for maps"),
        harmless("sub_networks", "the parts that PyPSA found the network to have"),
    ),
    _is_whole,
    companions=r"(^|/)(meta|crs)\.json$",
)
