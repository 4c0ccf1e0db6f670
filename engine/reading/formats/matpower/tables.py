"""MATPOWER's tables. Their columns go by the headings in a case file (fbus), or by its constants (F_BUS)."""

from dataclasses import replace

from engine.reading.formats.tool import Declaration, ToolTable, harmless, not_modelled

# In the order of a case file's matrices.
COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 "
    "RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX PF QF PT QT MU_SF "
    "MU_ST MU_ANGMIN MU_ANGMAX",
}
# Fields of a case that no power flow reads.
HARMLESS_FIELDS = (
    "version|gencost|areas|gentype|genfuel|gen_name|branch_name|dclinecost|reserves|if|softlims|name|casename|"
    "description|comments?|f|et|success|iterations|A|l|u|N|H|Cw|fparm|z0|zl|zu"
)
_OF_THE_SHEET = "baseMVA base_MVA feeder name"  # not MATPOWER's, but often added to its tables
_PHASES = {"phases?": "ABC 3"}

_BUS = ToolTable(
    "bus",
    kind="loads",
    is_known_by_columns=True,
    used=rf"bus_i (bus_)?type Pd Qd Gs Bs Vm base[_\s]?kV kV bus_name Pg Qg class {_OF_THE_SHEET}",
    harmless=r"bus (bus_)?area Va zone Vmax Vmin lam_[PQ] mu_\w+",
    not_modelled=r"phases? ([GB]s|[PQ][dg])[\W_].* const(ant)?_(z|i|impedance|current)\w* q_?cap.* cap(acitor)?s?",
    neutral=_PHASES,
)
_BRANCH = ToolTable(
    "branch",
    kind="branches",
    is_known_by_columns=True,
    used=rf"f_?bus t_?bus (br_)?([rxb]|status) rate[_\s]?A ratio tap angle shift length(_km)? {_OF_THE_SHEET}",
    harmless=r"branch rate_?[BC] ang(min|max) [PQ][ft] mu_\w+",
    not_modelled=r"phases? (br_)?g (b|br_b|ratio|tap|angle|shift)\W.*",
    neutral=_PHASES,
)
_GEN = ToolTable(
    "gen",
    kind="generators",
    is_known_by_columns=True,
    used="(gen_)?bus Pg Qg Vg (gen_)?status name",
    harmless=r"gen [PQ](max|min) mBase Pc[12] Qc[12](min|max) ramp_\w+ apf mu_\w+",
)

DECLARATION = Declaration(
    "MATPOWER",
    (
        *(replace(_BUS, telling=f"bus_i {kind} Pd Qd", places={"bus": "bus_i"}) for kind in ("type", "bus_type")),
        *(
            replace(
                _BRANCH,
                telling=f"{start} {end} {impedance}",
                places={"from_bus": start, "to_bus": end, "status": status, "feeder": "feeder"},
            )
            for start, end in (("fbus", "tbus"), ("f_bus", "t_bus"))
            for impedance, status in (("r x", "status"), ("br_r br_x", "br_status"))
        ),
        *(
            replace(_GEN, telling=f"{bus} Pg Qg {more}", places={"bus": bus}, is_known_by_columns=more == "Qmax")
            for bus in ("gen_bus", "bus")
            for more in ("Qmax", "Vg")
        ),
        # The last two are only in the table that stands for a case file's own line.
        ToolTable("baseMVA", kind="sources", telling="baseMVA", used="baseMVA converts_impedance converts_power"),
        # As the package matpowercaseframes writes the base: a row's name, and its value.
        ToolTable("info", kind="sources", telling="INFO", used="INFO"),
        # As the CINELDI reference grid gives its loads' dependence on voltage.
        ToolTable(
            "bus_extra",
            kind="buses",
            telling="bus_i constant_impedance constant_current",
            used="bus_i constant_impedance constant_current",
            harmless="constant_power",
        ),
        ToolTable("statements", kind="sources", telling="unread_statement", used="unread_statement"),
        harmless("gencost|dclinecost", "costs of generation"),
        harmless("gentype|genfuel|(bus|gen|branch)_name", "names"),
        not_modelled("dcline", "DC lines"),
    ),
    lambda names: {"bus", "branch"} <= names,
)
