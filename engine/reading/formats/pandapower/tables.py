"""Every table and column that pandapower 2 and 3 write."""

from collections.abc import Mapping

from engine.reading.formats.tool import Declaration, ToolTable, harmless, not_modelled

INDEX_HEADERS = ("", "index", "Unnamed: 0", "idx", "id")
_INDEX = r"^$ index Unnamed:\s0 idx id"
_LABELS = (
    r"name std_type type zone description geo coords origin_\w+ uuid equipment sernum for_name chr_name folder_id "
    r"pf_\w+ substat substation subnet voltLvl phys_type terminal\w* level_0"
)
# Only the optimal power flow, the distributed slack and the short-circuit calculation read these.
_OTHER_STUDIES = (
    r"controllable (min|max)_(p_mw|q_mvar|vm_pu|loading_percent) slack_weight sn(_[abc])?_mva current_source k rx "
    r"lrc_pu max_ik_ka kappa generator_type id_q_capability_characteristic reactive_capability_curve curve_style "
    r"curve_dependency_table"
)
_TAPS = (
    r"tap2?_(side|neutral|min|max|step_percent|step_degree|pos|changer_type|phase_shifter) tap_dependency_table "
    r"id_characteristic_table vector_group"
)
_BESIDE_TAPS = (
    r"vkr?0_\w+ mag0_\w+ si0_hv_partial [xr]n_ohm oltc pt_percent power_station_unit tap_set_vm_pu "
    r"vkr?_(\w+_)?percent_characteristic autoTap\w* tapable dVa"
)
_CURVE = "profile class curve"
_AT_A_BUS = {"bus": "bus"}
_BETWEEN_BUSES = {"from_bus": "from_bus", "to_bus": "to_bus"}

# Each is a question while it is in service.
POWER_ELECTRONICS = {
    "svc": ("a static var compensator", "bus x_cvar_ohm"),
    "ssc": ("a STATCOM", "bus vm_internal_pu"),
    "tcsc": ("a thyristor-controlled series capacitor", "from_bus x_cvar_ohm"),
    "dcline": ("a DC link", "from_bus loss_mw"),
    "vsc": ("a converter to a DC grid", "bus bus_dc"),
    "vsc_stacked": ("a converter to a DC grid", "bus bus_dc_plus"),
    "vsc_bipolar": ("a converter to a DC grid", "bus bus_dc_plus"),
    "b2b_vsc": ("a converter to a DC grid", "bus bus_dc_plus"),
}


def _elements(
    name: str,
    kind: str,
    telling: str,
    used: str,
    harmless: str = "",
    not_modelled: str = "",
    places: Mapping[str, str] = _AT_A_BUS,
) -> ToolTable:
    return ToolTable(
        name,
        kind=kind,
        telling=telling,
        used=f"{_INDEX} name in_service {telling} {used}",
        harmless=f"{_LABELS} {_OTHER_STUDIES} {harmless}",
        not_modelled=not_modelled,
        neutral={r"leakage_\w+": "0.5"},
        places=places,
    )


def _list(name: str, kind: str, telling: str, used: str = "", not_modelled: str = "") -> ToolTable:
    """A table that describes the elements of others."""
    return ToolTable(
        name, kind=kind, telling=telling, used=f"{_INDEX} {telling} {used}", harmless=".*", not_modelled=not_modelled
    )


def _of_version_1(name: str, telling: str) -> ToolTable:
    holds = "a table in the units and signs of pandapower 1 (its JSON file can be read)"
    return ToolTable(name, "not modelled", telling=telling, holds=holds)


_BRANCHES = (
    _elements(
        "line",
        "branches",
        "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km",
        "c_nf_per_km g_us_per_km max_i_ka imax_ka df parallel [rx]0_ohm_per_km c0_nf_per_km alpha "
        "temperature_degree_celsius feeder",
        r"g0_us_per_km endtemp_degree tdpf wind_\w+ conductor_outer_diameter_m (air|reference)_temperature_\w+ "
        r"solar_\w+ emissivity r_theta_kelvin_per_mw mc_joule_per_m_k line_idx section_idx q_mm2 voltage_rating",
        places=_BETWEEN_BUSES | {"feeder": "feeder"},
    ),
    _elements(
        "impedance",
        "branches",
        "from_bus to_bus rft_pu xft_pu",
        "[rx]tf_pu [gb][ft]_pu [rx]ft0_pu sn_mva",
        "[rx]tf0_pu [gb][ft]0_pu",
        places=_BETWEEN_BUSES,
    ),
    _elements("switch", "switches", "bus element et", "closed z_ohm in_ka"),
    _elements(
        "trafo",
        "transformers",
        "hv_bus lv_bus sn_mva vk_percent",
        f"vn_[hl]v_kv vkr_percent pfe_kw i0_percent shift_degree parallel df {_TAPS}",
        _BESIDE_TAPS,
        r"tap_dependent_impedance leakage_(resistance|reactance)_ratio_hv",
        places={"from_bus": "hv_bus", "to_bus": "lv_bus"},
    ),
    _elements(
        "trafo3w",
        "transformers",
        "hv_bus mv_bus lv_bus sn_hv_mva",
        "sn_[ml]v_mva vn_[hml]v_kv vkr?_[hml]v_percent pfe_kw i0_percent shift_[ml]v_degree tap_at_star_point "
        f"loss_side {_TAPS}",
        _BESIDE_TAPS,
        "tap_dependent_impedance",
        places={"from_bus": "hv_bus", "to_bus": "lv_bus"},
    ),
)
_BY_PHASE = "p_[abc]_mw q_[abc]_mvar scaling type"
_AT_BUSES = (
    _elements(
        "ext_grid", "sources", "bus", "vm_pu", r"va_degree s_sc_\w+ (rx|r0x0|x0x)_(min|max) [pq]_disp_\w+ profile"
    ),
    _elements("load", "loads", "bus p_mw", f"q_mvar const_[zi](_[pq])?_percent scaling type {_CURVE}", "cos_phi"),
    _elements("asymmetric_load", "loads", "bus p_a_mw", _BY_PHASE),
    _elements(
        "motor",
        "loads",
        "bus pn_mech_mw",
        "loading_percent cos_phi efficiency_percent scaling",
        "cos_phi_n efficiency_n_percent vn_kv",
    ),
    _elements("ward", "loads", "bus ps_mw", "qs_mvar pz_mw qz_mvar"),
    _elements("xward", "loads", "bus ps_mw x_ohm", "qs_mvar pz_mw qz_mvar", "r_ohm vm_pu"),
    _elements("sgen", "generators", "bus p_mw", f"q_mvar scaling type (min|max)_(p_mw|q_mvar) {_CURVE}"),
    _elements("asymmetric_sgen", "generators", "bus p_a_mw", _BY_PHASE),
    _elements(
        "gen",
        "generators",
        "bus p_mw vm_pu",
        f"scaling slack {_CURVE}",
        "vn_kv xdss_pu rdss_ohm rdss_pu cos_phi pg_percent power_station_trafo va_degree",
    ),
    _elements(
        "storage",
        "generators",
        "bus p_mw",
        f"q_mvar scaling {_CURVE}",
        r"soc_percent (min|max)_e_mwh efficiency_percent self-discharge_\w+",
    ),
    _elements(
        "shunt", "existing", "bus q_mvar", "p_mw vn_kv step max_step step_dependency_table id_characteristic_table"
    ),
)
_LISTS = (
    _elements("bus", "buses", "vn_kv", "geo", places={}),
    _list("bus_geodata", "buses", "x y"),
    _list("controller", "regulators", "object", "in_service"),
    _list(
        "trafo_characteristic_table",
        "transformers",
        "id_characteristic step voltage_ratio",
        "angle_deg vkr?_([hml]v_)?percent",
    ),
    _list("shunt_characteristic_table", "existing", "id_characteristic step q_mvar", "p_mw"),
    _list("parameters", "buses", "", "f_hz parameters?"),
    _list(
        "user_pf_options",
        "buses",
        "",
        "switch_rx_ratio trafo3w_losses trafo_model voltage_depend_loads consider_line_temperature "
        "calculate_voltage_angles enforce_[pq]_lims",
        "tdpf distributed_slack",
    ),
    # Its charging shows the frequency, which a folder of CSV files does not state.
    _list("res_line", "buses", "pl_mw ql_mvar vm_from_pu vm_to_pu"),
    *(_list(name, "generators", telling, "in_service") for name, (_, telling) in POWER_ELECTRONICS.items()),
)
_NOT_USED = (
    harmless(r"(_empty_)?res_\w+", "results"),
    harmless(r"(\w+_)?std_types", "a library of standard types"),
    harmless(r"line(_dc)?_geodata|bus_dc_geodata", "the routes of lines"),
    harmless("dtypes", "the types of the columns"),
    harmless("(pwl|poly|piecewise_linear|polynomial)_cost", "the costs of generation"),
    harmless("group|substation|zones|area", "groups of elements"),
    harmless("protection", "protection settings"),
    harmless("output_writer", "what a time series is to record"),
    harmless("loadcases", "study cases"),
    harmless(r"characteristic|\w+_characteristic_spline", "curves for controllers"),
    harmless(r"q_capability_(curve_table|characteristic|curve_characteristic)", "generators' limits of kvar"),
    ToolTable("measurement", "harmless", telling="element_type std_dev", holds="readings for state estimation"),
    not_modelled("(bus|line|load|source)_dc", "part of a DC grid"),
    _of_version_1("s?gen|storage", "bus p_kw scaling in_service"),
    _of_version_1("(shunt)", "bus p_kw q_kvar step in_service"),
    _of_version_1("x?ward", "bus ps_kw"),
    _of_version_1("(trafo)", "hv_bus vsc_percent"),
    _of_version_1("(trafo3w)", "hv_bus vsc_hv_percent"),
    # Guessing at one of these would lose what it says, such as an open end, without a word.
    not_modelled(
        r"^(switch|trafo(3w)?|impedance|ext_grid|sgen|x?ward|asymmetric_(load|sgen))$",
        "a table that does not begin with pandapower's own header",
    ),
)


def _is_whole(names: set[str]) -> bool:
    if "line" in names:
        return bool(names & {"bus", "ext_grid", "switch", "trafo"})
    return "bus" in names and bool(names & {"trafo", "trafo3w", "impedance"})


DECLARATION = Declaration("pandapower", (*_BRANCHES, *_AT_BUSES, *_LISTS, *_NOT_USED), _is_whole)
