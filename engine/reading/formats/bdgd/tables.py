"""BDGD's tables and columns, as in PRODIST Module 10. Older bases say UNTRD, EQTRD and UNI_TR_D."""

from dataclasses import replace

from engine.reading.formats.tool import Declaration, ToolTable

_RECORDS = (
    r"OBJECTID(_1)? FID Shape\w* geom(etry)? WKT [XY] POINT_[XY] DIST DESCR NOME? CONJ MUN SUB UNI_TR_(AT|S) ARE_LOC "
    r"POS POSTO PN_CON(_[12])? DAT_\w+ ODI\w* TI\w{0,3} CM\w{0,3} TUC\w* A[1-6]\w* IDUC UAR SITCONT\w* TIP_INST "
    r"TIP_UNID BANC CT_COD_OP"
)
_OF_A_CUSTOMER = (
    rf"{_RECORDS} LGRD BRR CEP CNAE CLAS_SUB GRU_T(EN|AR) TEN_(FORN|CON) LIV CAR_INST DEM_CONT POT_CONT [DF]IC\w* "
    r"SEMRED CEG\w* TIP_SIST RAMAL TIPO_LAMP POT_LAMP POT_REATOR PERDA_\w+ CONTROLE"
)
_UNIT = "COD_ID CTMT SIT_ATIV FAS_CON"
_MONTHS = "(0[1-9]|1[012])"
_BETWEEN = {"feeder": "CTMT", "from_bus": "PAC_1", "to_bus": "PAC_2"}
_AT = {"feeder": "CTMT", "bus": "PAC"}
_BEHIND_A_TRANSFORMER = "UNI_TR_MT UNI_TR_D"

_TRANSFORMERS = ToolTable(
    "UNTRMT",
    kind="transformers",
    telling="COD_ID PAC_1",
    used=f"{_UNIT} PAC_[12] FAS_CON_[PS] POT_NOM TEN_LIN_SE TAP PER_FER PER_TOT",
    harmless=rf"{_RECORDS} PAC_3 FAS_CON_T TIP_TRAFO MRT CONF CAP_(ELO|CHA) ENES\w*",
    places=_BETWEEN,
)
_TRANSFORMER_UNITS = ToolTable(
    "EQTRMT",
    kind="conductors",  # a library, shared by all the feeders
    telling="POT_NOM",
    used=f"{_BEHIND_A_TRANSFORMER} UNI_TR PAC_1 POT_NOM PER_FER PER_TOT R XHL",
    harmless=".*",
)
_LOW_VOLTAGE = ToolTable(
    "UCBT",
    kind="loads",
    telling="ENE_01",
    used=f"{_UNIT} PAC {_BEHIND_A_TRANSFORMER} TIP_CC ENE_{_MONTHS} DEM_{_MONTHS}",
    harmless=_OF_A_CUSTOMER,
    places={"feeder": "CTMT"},
)
_GENERATORS = ToolTable(
    "UGMT",
    kind="generators",
    telling="POT_INST",
    used=f"{_UNIT} PAC {_BEHIND_A_TRANSFORMER} POT_INST ENE_{_MONTHS}",
    harmless=f"{_OF_A_CUSTOMER} DEM_{_MONTHS}",
    places=_AT,
)
_BANKS = ToolTable(
    "UNCRMT",
    kind="existing",
    telling="POT_NOM",
    used=f"{_UNIT} PAC(_[12])? {_BEHIND_A_TRANSFORMER} POT_NOM TIP_UNID",
    harmless=_RECORDS,
    places={"feeder": "CTMT", "bus": "PAC_1"},
)
_USED = (
    ToolTable(
        "SSDMT",
        kind="branches",
        telling="PAC_1 PAC_2 TIP_CND COMP",
        used=f"{_UNIT} PAC_[12] TIP_CND COMP WKT geometry",
        harmless=_RECORDS,
        places=_BETWEEN,
    ),
    ToolTable("SEGCON", kind="conductors", telling="COD_ID R1 X1", used="COD_ID R1 X1 CNOM CMAX", harmless=".*"),
    ToolTable(
        "CTMT",
        kind="sources",
        telling="COD_ID TEN_NOM",
        used="COD_ID PAC(_INI)? TEN_NOM TEN_OPE",
        harmless=rf"{_RECORDS} BARR ATIP RECONFIG ENE_\w+ PERD_\w+ PNT\w+",
        places={"feeder": "COD_ID"},
    ),
    ToolTable(
        "UNSEMT",
        kind="switches",
        telling="PAC_1 PAC_2",
        used=f"{_UNIT} PAC_[12] P_N_OPE",
        harmless=f"{_RECORDS} CAP_ELO COR_NOM TLCD",
        places=_BETWEEN,
    ),
    _TRANSFORMERS,
    replace(_TRANSFORMERS, name="UNTRD"),
    _TRANSFORMER_UNITS,
    replace(_TRANSFORMER_UNITS, name="EQTRD"),
    ToolTable(
        "UNREMT",
        kind="regulators",
        telling="PAC_1 PAC_2",
        used=f"{_UNIT} PAC_[12]",
        harmless=f"{_RECORDS} TIP_REGU POT_NOM",
        places=_BETWEEN,
    ),
    ToolTable("EQRE", kind="conductors", telling="TEN_REG", used="UN_RE PAC_1 TEN_REG", harmless=".*"),
    _BANKS,
    replace(_BANKS, name="UNCRBT", places={"feeder": "CTMT"}),
    replace(_LOW_VOLTAGE, name="UCMT", telling="PAC", places=_AT),
    _LOW_VOLTAGE,
    replace(_LOW_VOLTAGE, name="PIP"),
    _GENERATORS,
    replace(_GENERATORS, name="UGBT", places={"feeder": "CTMT"}),
    ToolTable(
        "CRVCRG", kind="conductors", telling="COD_ID TIP_DIA POT_01", used=r"COD_ID TIP_DIA POT_\d\d", harmless=".*"
    ),
)
_NOT_NEEDED = {
    "SSDBT RAMLIG UNSEBT UNREBT": "the low-voltage network",
    "SSDAT CTAT UNSEAT UNREAT UNCRAT UNTRAT UNTRS EQTRAT EQTRS EQTRSX EQSIAT UCAT UGAT SUB BAR BAY": (
        "substations or the high-voltage network"
    ),
    "EQSE EQCR EQME EQTRM": "records of equipment",
    "PONNOT ARAT CONJ": "poles or areas",
    "BE EP PT PNT INDGER": "the utility's energy balance",
    "TTEN TPOTAPRT TPOTRTV": "ANEEL's codes",
}
_HARMLESS = (
    *(
        ToolTable(name, "harmless", telling="COD_ID", holds=holds)
        for names, holds in _NOT_NEEDED.items()
        for name in names.split()
    ),
    ToolTable("BASE", "harmless", telling="DAT_EXT", holds="the dates of the base"),
)

DECLARATION = Declaration("BDGD", (*_USED, *_HARMLESS), lambda names: {"SSDMT", "SEGCON"} <= names)
