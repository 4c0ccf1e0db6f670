"""Every table and column of SimBench's CSV format."""

from engine.reading.formats.tool import Declaration, ToolTable, harmless, not_modelled

_WHERE = "subnet voltLvl substation"
_LIMITS = "sR [pq](Min|Max) dspf"  # for dispatch, and for sharing out the slack's power
_AT_A_NODE = {"bus": "node"}
_BETWEEN_NODES = {"from_bus": "nodeA", "to_bus": "nodeB"}
_THROUGH_WINDINGS = {"from_bus": "nodeHV", "to_bus": "nodeLV"}


def _table(
    name: str, kind: str, telling: str, used: str = "", harmless: str = "", places: dict[str, str] | None = None
) -> ToolTable:
    return ToolTable(
        name,
        kind=kind,
        telling=telling,
        used=f"id {telling} {used}",
        harmless=f"{_WHERE} {harmless}",
        places=places or {},
    )


def _curves(name: str) -> ToolTable:
    return ToolTable(name, kind="profile", telling="time", used=r"[\s\S]+")


_TABLES = (
    _table("Node", "buses", "id vmR", "type vmSetp coordID", "vaSetp vmMin vmMax", {"bus": "id"}),
    _table("Coordinates", "buses", "id x y"),
    _table("Line", "branches", "nodeA nodeB type length", "", "loadingMax", _BETWEEN_NODES),
    _table("LineType", "conductors", "id r x", "b iMax", "type"),
    _table("DCLineType", "conductors", "id pDCLine", "", "relPLosses fixPLosses pMax q(Min|Max)[AB]"),
    _table("Switch", "switches", "nodeA nodeB cond", "", "type", _BETWEEN_NODES),
    _table(
        "Transformer", "transformers", "nodeHV nodeLV type", "tappos autoTap(Side)?", "loadingMax", _THROUGH_WINDINGS
    ),
    _table(
        "TransformerType",
        "transformers",
        "id sR vmHV vmLV vmImp",
        "va0 pCu pFe iNoLoad tapable tapside dVm dVa tapNeutr tapMin tapMax",
    ),
    _table(
        "Transformer3W",
        "transformers",
        "nodeHV nodeMV nodeLV type",
        "tappos[HML]V autoTap",
        "autoTapSide loadingMax",
        _THROUGH_WINDINGS,
    ),
    _table(
        "Transformer3WType",
        "transformers",
        "id sRHV sRMV sRLV",
        "(vm|pCu|dVm|dVa|tapNeutr)[HML]V vaHV[ML]V vmImp(HVMV|HVLV|MVLV) pFe iNoLoad",
        "tapable tapside tap(Min|Max)[HML]V",
    ),
    _table(
        "ExternalNet",
        "sources",
        "node",
        "calc_type [pq]ExtNet [pq]WardShunt",
        "dspf [rx]XWard vmXWard",
        _AT_A_NODE,
    ),
    _table("Load", "loads", "node pLoad qLoad", "profile", "sR", _AT_A_NODE),
    _table("RES", "generators", "node pRES", "qRES type profile calc_type", _LIMITS, _AT_A_NODE),
    _table("PowerPlant", "generators", "node pPP", "qPP type profile calc_type", _LIMITS, _AT_A_NODE),
    _table(
        "Storage",
        "generators",
        "node pStor",
        "qStor profile",
        f"{_LIMITS} type chargeLevel eStore etaStore sdStore",
        _AT_A_NODE,
    ),
    _table("Shunt", "existing", "node q0", "p0 vmR step", "", _AT_A_NODE),
    _curves("LoadProfile"),
    _curves("RESProfile"),
    _curves("PowerPlantProfile"),
    _curves("StorageProfile"),
    _table("StudyCases", "buses", "pload qload", r"Study\sCases? ^$ voltLvl Wind_p PV_p RES_p Slack_vm"),
    harmless("Substation", "the names of substations"),
    ToolTable("Measurement", "harmless", telling="element1 variable", holds="the places of meters"),
    harmless(r"\w+PFResult", "results"),
    # Guessing at one of these would lose what it says, such as a core loss, without a word.
    not_modelled(
        "^(Node|(Line|Transformer|Transformer3W)(Type)?|Switch|ExternalNet|Load|RES|PowerPlant|Storage|Shunt)$",
        "a table that does not begin with SimBench's own header",
    ),
)


def _is_whole(names: set[str]) -> bool:
    return {"Line", "LineType"} <= names or ("Node" in names and bool(names & {"Line", "Transformer", "ExternalNet"}))


DECLARATION = Declaration("SimBench", _TABLES, _is_whole)
