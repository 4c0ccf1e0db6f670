"""Synergi's tables and columns. `Inst` tables hold what is installed, and `Dev` tables the warehouse's types."""

from engine.reading.formats.tool import Declaration, ToolTable, harmless, not_modelled

# For each table of devices that can open a section, the column that says so.
OPEN_COLUMNS = {
    "InstSwitches": "SwitchIsOpen",
    "InstFuses": "FuseIsOpen",
    "InstBreakers": "BreakerIsOpen",
    "InstReclosers": "RecloserIsOpen",
    "InstSectionalizers": "SectionalizerIsOpen",
    "InstProtectiveDevices": "IsOpen",
    "InstMeterPoints": "MeterIsOpen",
}
_ON_A_SECTION = {"section": "SectionId"}
_DEVICE = "SectionId UniqueDeviceId ConnectedPhases EnergizeYear"
_RECORDS = (
    r"Description Note_? \w*Link RetireYear LastSaved\w+ BuiltDate \w*RGBColor \w*Fail\w* \w*Repair\w* AvgCrew\w+ "
    r"\w*Zone \w*Growth\w* \w*CustClass \w*Customers \w*Kwh HideMapResults IsColorBy"
)
# Protection settings are many, and differ from version to version. Only a state could matter.
_ANYTHING_BUT_A_STATE = r"(?!.*(status|state|isopen|closed|service)|open$).*"
_SOURCE = (
    "NominalKvll BusVoltageLevel (Pos|Zero)Sequence(Resistance|Reactance) UseByPhVoltLevel ByPhVoltLevelPh[123] "
    "EnergizeYear"
)
_OF_A_SOURCE = (
    rf"{_RECORDS} SubstationId DefaultSelect ConnectionType LineToGroundFaultResistance ByPhVoltDegPh[123] "
    r"Phase[123](KvaDemand|PercentPF) \w*AmpRating"
)
_SETTINGS = "LengthUnits Phase[123] VoltageFactor VoltageInPercent PTSecondary"


def _switching(name: str, is_open: str) -> ToolTable:
    return ToolTable(
        name,
        kind="switches",
        telling="SectionId",
        used=f"{_DEVICE} NearFromNode {is_open}",
        not_modelled=r"\w*IsOpen\w* UseDemandAsLoad",
        harmless=_ANYTHING_BUT_A_STATE,
        places=_ON_A_SECTION,
    )


def _types(name: str, key: str, used: str) -> ToolTable:
    return ToolTable(name, kind="conductors", telling=key, used=f"{key} {used}", harmless=".*")


_CONDUCTOR = (
    "ConductorName (Pos|Zero)Sequence(Resistance|Reactance|Admittance)_PerLUL ContinuousCurrentRating "
    "CableResistance_PerLUL"
)
_USED = (
    ToolTable(
        "InstSection",
        kind="branches",
        telling="SectionId FromNodeId ToNodeId PhaseConductorId SectionLength_MUL",
        is_known_by_columns=True,
        used=(
            "SectionId FeederId FromNodeId ToNodeId SectionPhases PhaseConductor[23]?Id IdenticalPhaseConductors "
            "SectionLength_MUL Is(From|To)EndOpen (From|To)ElbowOrBayStatus UseSectAmpRating AmpRating EnergizeYear "
            "Percent(Dist|Spot)LoadConst(Impedance|Current) LoadConnectionPhaseGnd SpotLoadIsOff ConfigurationId"
        ),
        not_modelled="UseCustClass(Dist|Spot)LoadIzpq",
        harmless=(
            rf"{_RECORDS} NeutralConductorId NeutIsGrounded \w+Spacing(_MUL)? AveHeightAboveGround_MUL PositionCode "
            r"IsContingency \w+AmpRating \w*DuctBank\w* LoadCategory ExpFact\w+ CableSlope"
        ),
        # Not its open ends: an open section, and the load on it, still belong to its feeder.
        places={"feeder": "FeederId", "from_bus": "FromNodeId", "to_bus": "ToNodeId", "section": "SectionId"},
    ),
    ToolTable(
        "DevConductors",
        kind="conductors",
        telling="ConductorName",
        is_known_by_columns=True,
        used=_CONDUCTOR,
        harmless=".*",
    ),
    # The warehouse is a file apart from the model, so a planner may well give a table of their own in its place.
    ToolTable("Conductors", kind="conductors", used=_CONDUCTOR, harmless=".*"),
    ToolTable("SAI_Control", kind="conductors", used=_SETTINGS, harmless=".*"),
    ToolTable("SAI_Equ_Control", kind="conductors", used=_SETTINGS, harmless=".*"),
    ToolTable(
        "Node",
        kind="buses",
        telling="NodeId X Y",
        used="NodeId X Y",
        harmless=f"{_RECORDS} IsPadMountGear Latitude Longitude",
        places={"bus": "NodeId"},
    ),
    ToolTable(
        "InstFeeders",
        kind="sources",
        telling="FeederId",
        used=f"FeederId {_SOURCE}",
        not_modelled="FeederMultiplier",
        neutral={"FeederMultiplier": "1"},
        harmless=_OF_A_SOURCE,
        places={"feeder": "FeederId"},
    ),
    ToolTable(
        "InstSubstationTransformers",
        kind="sources",
        telling="SubTranId",
        used=f"SubTranId TransformerType {_SOURCE}",
        harmless=".*",
    ),
    ToolTable(
        "Loads",
        kind="loads",
        telling="SectionId Phase1Kw",
        used="SectionId Phase[123](Kw|Kvar|Kva) IsSpotLoad LocationToModelSpotLoads CapacityFactor",
        harmless=_RECORDS,
        places=_ON_A_SECTION,
    ),
    ToolTable(
        "InstLargeCust",
        kind="loads",
        telling="SectionId",
        used=(
            f"{_DEVICE} Location (Load|Gen)Phase[123](Kw|Kvar) Phase[123]Kva LoadPct LoadPctConst[ZI] GenPct "
            "GenStatus GenTotal(Kw|Kvar)"
        ),
        harmless=rf"{_RECORDS} GenType Category LoadTotal\w+ CapacityFactor",
        places=_ON_A_SECTION,
    ),
    ToolTable(
        "InstDGens",
        kind="generators",
        telling="SectionId",
        used=f"{_DEVICE} Phase[123](Kw|Kvar) SpecPowerFactorPct DGenOutputPct DGenStatus DGenLocation",
        harmless=f"{_RECORDS} DGen(Desc|Type|Tilt|CapFactor|VoltSet) CapacityFactor",
        places=_ON_A_SECTION,
    ),
    ToolTable(
        "InstMymDGens",
        kind="generators",
        telling="SectionId YearNumber",
        used="SectionId YearNumber Phase[123](Kw|Kvar)",
        harmless=f"{_RECORDS} CapacityFactor",
        places=_ON_A_SECTION,
    ),
    ToolTable(
        "InstGenerators",
        kind="generators",
        telling="SectionId",
        used=f"{_DEVICE} Location GeneratorType GeneratorIsOn GenStatus GenPhase[123](Kw|Kvar) PQPowerFactorPercentage",
        harmless=f"{_RECORDS} MeteringPhase VoltageSetting ConnectionType NearFromNode",
        places=_ON_A_SECTION,
    ),
    _types("DevGenerators", "GeneratorName", "KwRating"),
    ToolTable(
        "InstCapacitors",
        kind="existing",
        telling="SectionId",
        used=(
            f"{_DEVICE} Location RatedKv ConnectionType CapacitorIsOn FixedKvarPhase[123] PrimaryControlMode "
            "Module[123](On|Activated|KvarPerPhase|CapSwitch(Close|Trip)Value) MeteringPhase "
            "CapVoltageOverride(Active|Setting|Bandwidth)"
        ),
        harmless=rf"{_RECORDS} Capacitor(PTRatio|CTRating) Time\w+ NearFromNode Meter\w+ \w*Control\w* Grounding\w+",
        places=_ON_A_SECTION,
    ),
    ToolTable(
        "InstRegulators",
        kind="regulators",
        telling="SectionId",
        used=(
            f"{_DEVICE} NearFromNode RegulatorType RegulatorIsOn RegulatorConfiguration ManualTapOperation "
            "TapPositionPhase[123] Forward(VoltageSetting|BWDial|[RX]Dial)Phase[123] TapsAreGangOperated "
            "GangOperatingPhase TapLimiter(Active|HighSetting|LowSetting)"
        ),
        not_modelled="FirstHouseActive NomKvMult",
        neutral={"NomKvMult": "1"},
        harmless=rf"{_RECORDS} TapsNearFromNode Reverse\w+ TimeDelay\w* FirstHouse\w+ \w*Grounding\w+ \w*AmpRating",
        places=_ON_A_SECTION,
    ),
    _types("DevRegulators", "RegulatorName", "PTRatio CTRating NumberOfTaps RaiseAndLowerMaxPercentage"),
    ToolTable(
        "InstPrimaryTransformers",
        kind="transformers",
        telling="SectionId",
        used=(
            f"{_DEVICE} NearFromNode HighSideNearFromNode TransformerType (High|Low)SideConnectionCode "
            "UseInstanceImpedance Percent(Impedance|Resistance) LTCIsGangOperated GangOperatingPhase LTCInManualMode "
            "LTCTapPosPh[123] LTCFwd(Volt|BW)SettingPh[123] LTCFwd[RX]DialPhase[123] LTCTapLim(Active|High|Low)"
        ),
        not_modelled="TapSetting TertIncidentSectId[123] FirstHouseActive NetProtIsOpen",
        neutral={"TapSetting": "1", "TertIncidentSectId[123]": "* Unknown"},
        harmless=rf"{_RECORDS} \w+Grounding\w+ TertConnectCode FirstHouse\w+ NetProt\w+ NomKvMode SpecNomKv LTC\w+",
        places=_ON_A_SECTION,
    ),
    _types(
        "DevTransformers",
        "TransformerName",
        "TransformerRatedKva (High|Low)SideRatedKv IsThreePhaseUnit Percent(Impedance|Resistance) NoLoadLosses "
        "(High|Low)VoltageConnectionCode PTRatio CTRating NumberOfTaps RaiseAndLowerMaxPercentage",
    ),
    ToolTable(
        "InstDTrans",
        kind="transformers",
        telling="SectionId",
        used="SectionId",
        not_modelled=r"\w*Kw \w*Kvar",
        harmless=".*",
        places=_ON_A_SECTION,
    ),
    *(_switching(name, is_open) for name, is_open in OPEN_COLUMNS.items()),
)
_OTHERS = (
    ToolTable("InstMotors", "not modelled", "loads", "SectionId", places=_ON_A_SECTION, holds="motors"),
    ToolTable("InstProjLoads", "not modelled", "loads", "SectionId", places=_ON_A_SECTION, holds="projected load"),
    harmless("InstMym(?!DGens)[A-Za-z]+", "the model's other years"),
    harmless("InstTran(Bus|Line|Vertices)", "the subtransmission above the feeders"),
    harmless("Inst(BkrRelays|RecRelays|Tcc(Item|Set)|FaultEvents)", "protection settings or fault records"),
    harmless("Inst(SwPlan(Item)?|WhatIf|FeederSet(Item)?|MeterDmd)", "saved studies or meter readings"),
    harmless("Gnodes|Inst(AreaOfInt(Pts)?|Schematic(Item)?|TextLabels|Views)", "drawings"),
)
_KNOWN = "|".join(table.name for table in (*_USED, *_OTHERS))
_THE_REST = (
    harmless(f"(?!{_KNOWN})(?-i:Dev[A-Z])[A-Za-z]+", "types of equipment"),
    not_modelled(f"(?!{_KNOWN})(?-i:Inst[A-Z][a-z])[A-Za-z]+", "equipment of a kind that varplan does not know"),
)

DECLARATION = Declaration("Synergi", (*_USED, *_OTHERS, *_THE_REST), lambda names: "InstSection" in names)
