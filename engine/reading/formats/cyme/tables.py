"""The blocks of CYME 5 to 9, and their columns.

No column of the equipment file is declared as not modelled, since that file also lists what the feeder does not use.
"""

from engine.reading.formats.tool import Declaration, ToolTable, harmless, not_modelled

UNITS = "UNITS"  # stands for a file's [SI] or [IMPERIAL]
OTHER_EQUIPMENT = " (equipment)"  # follows the name of an unknown block that only lists types by their ID

SWITCHGEAR = ("SWITCH", "BREAKER", "RECLOSER", "FUSE", "SECTIONALIZER", "LVCB", "NETWORKPROTECTOR", "MISCELLANEOUS")
CABLES = ("CABLE", "CONCENTRIC NEUTRAL CABLE", "SHIELDED CABLE", "UNSHIELDED CABLE")
LINES = (
    "OVERHEADLINE SETTING",
    "UNDERGROUNDLINE SETTING",
    "OVERHEADLINEUNBALANCED SETTING",
    "OVERHEAD BYPHASE SETTING",
    "LINE CONFIGURATION",  # older exports keep lines and cables together
    "BUSWAY SETTING",
)
IN_SERIES = ("SERIE REACTOR", "SERIE CAPACITOR")
REGULATORS = ("REGULATOR SETTING", "REGULATOR BYPHASE SETTING")
TWO_WINDINGS = ("TRANSFORMER", "AUTOTRANSFORMER")
THREE_WINDINGS = ("THREE WINDING TRANSFORMER", "THREE WINDING AUTO TRANSFORMER")
BANKS = ("SHUNT CAPACITOR", "SHUNT REACTOR")
GENERATORS = (
    "ELECTRONIC CONVERTER GENERATOR",
    "SYNCHRONOUS GENERATOR",
    "INDUCTION GENERATOR",
    "PHOTOVOLTAIC",
    "WECS",
    "MICRO TURBINE",
    "SOFC",
)

_OF_ANY_DEVICE = (
    r"DeviceStage Flags InitFromEquipFlags Coord[XY] Tag\w+ Symbol\w+ Harmonic\w+ TCC\w+ FaultIndicator Reversible "
    r"ByPassOnRestoration PythonDeviceScriptID CTConnection DemandType Value[12](A|B|C|ABC) "
)
_OF_A_LINE = (
    r"FlowConstraint\w+ MaximumFlow SeriesCompensation\w+ MaxReactanceMultiplier Amps_\d OperatingTemperature Height "
    r"(First|Second|Third|Fourth)Rating[ABC]? DistanceBetweenConductors BondingType CableConfiguration DuctMaterial "
    r"Bundled Neutral\d(Type|ID)"
)
_OF_SWITCHGEAR = (
    r"EqPhase EqNumber Locked RC Desc (Ph|Grd)(Alt)?Pickup Alternate\w* FromNodeID Automated SensorMode Strategic "
    r"RestorationMode EnableReclosing EnableFuseSaving MinRatedCurrentForFuseSaving Speed Seq\w+ Intellirupter\w+"
)
_OF_FAULTS = r"FaultContribution\w* FrequencySourceID SourceHarmonicModelType PulseNumber (Firing|Overlap)Angle "
_LOAD_VALUES = "ValueType LoadPhase Phase Value[12] ConnectedKVA LoadValue[12]N[12]"
_SOURCE_IMPEDANCE = "((First|Second)Level)?[RX][01] (Positive|Zero)Sequence(Resistance|Reactance) BaseMVA ImpedanceUnit"
_PER_LENGTH = "[RXB][01] Amps NominalRating (Positive|Zero)Sequence(Resistance|Reactance) PositiveSequenceShunt\\w+"


def _setting(name: str, kind: str, used: str, others: str = "", not_modelled: str = "") -> ToolTable:
    """Devices on sections."""
    return ToolTable(
        name,
        kind=kind,
        used=f"SectionID DeviceNumber Location ConnectionStatus {used}",
        harmless=_OF_ANY_DEVICE + others,
        not_modelled=not_modelled,
        places={"section": "SectionID"},
    )


def _types(name: str, used: str) -> ToolTable:
    """The other columns of a type are for faults, reliability and drawing, or are what the used ones came from."""
    return ToolTable(name, kind="conductors", used=f"ID {used}", harmless=".*")


_NETWORK = (
    ToolTable(UNITS, kind="conductors", used="Units", harmless="File"),
    ToolTable(
        "SECTION",
        kind="branches",
        used="SectionID FromNodeID ToNodeID Phase Feeder HeadNodeID",
        harmless=r"(From|To)NodeIndex ZoneID SubNetworkId EnvironmentID Mask Tag\w+",
        places={"section": "SectionID", "from_bus": "FromNodeID", "to_bus": "ToNodeID", "feeder": "Feeder"},
    ),
    # Its other columns are for drawing, arc flash and limits.
    ToolTable("NODE", kind="buses", used="NodeID Coord[XY][12]?", harmless=".*", places={"bus": "NodeID"}),
    ToolTable(
        "HEADNODES",
        kind="sources",
        used="NodeID",
        harmless=r"NetworkID ConnectorIndex StructureID \w*Harmonic\w+ Equiv\w+",
        places={"bus": "NodeID", "feeder": "NetworkID"},
    ),
    ToolTable(
        "SOURCE",
        kind="sources",
        used="SourceID NodeID OperatingVoltage[ABC] DesiredVoltage UseSecondLevelImpedance",
        harmless=_OF_ANY_DEVICE + r"DeviceNumber NetworkID ConnectorIndex StructureID \w*CenterTap\w*",
        places={"bus": "NodeID", "feeder": "NetworkID"},
    ),
    ToolTable(
        "SOURCE EQUIVALENT",
        kind="sources",
        used="NodeID LoadModelName Voltage KVLLdesired OperatingVoltage[123] UseSecondLevelImpedance "
        + _SOURCE_IMPEDANCE,
        harmless=r"OperatingAngle\d PhaseAngle Configuration NegativeSequence\w+ (First|Second)Level[RX]2",
        places={"bus": "NodeID"},
    ),
    # As "buses" they are parted by section, which "branches" are not.
    *(
        _setting(
            name,
            "buses",
            "LineCableID EqID Length Overhead NumberOfCableInParallel Amps NominalRating[ABC]? AmpacityDeratingFactor "
            "CondID_(A|B|C|N|N1|N2) SpacingID ConductorPosition EarthResistivity",
            _OF_A_LINE,
        )
        for name in LINES
    ),
    *(
        _setting(f"{name} SETTING", "switches", "EqID ClosedPhase NStatus EqState", _OF_SWITCHGEAR)
        for name in SWITCHGEAR
    ),
    *(_setting(f"{name} SETTING", "buses", "EqID", "FromNodeID") for name in IN_SERIES),
    *(
        _setting(
            name,
            "regulators",
            "EqID[ABC]? PhaseON Max(Buck|Boost)[ABC]? (CT|PT|BandWidth)[ABC]? SettingOption ([VRX]set|Tap)[ABC] Conn "
            "FromNodeID",
            r"AtSectionID LeadingUnit Rev\w+ FirstHouse\w+",
        )
        for name in REGULATORS
    ),
    *(
        _setting(
            f"{name} SETTING",
            "transformers",
            "EqID PhaseTransformerID[123] Conn ConnectionConfiguration FromNodeID PrimTap SecondaryTap "
            "(Primary|Secondary)(FixedTapSetting|TapSetting[ABC]) TertiaryNodeID "
            "SettingOption SetPoint ControlType (Lower|Upper)BandWidth Tap Max(Buck|Boost) CT [RX]set",
            r"[RX]g\w* ODPrimPh \w+BaseVoltage TapLocation InitialTapPosition\w* FirstHouse\w+ PhaseON AtSectionID PT "
            r"MasterID DiversityFactor[ABC] \w*PhaseShift\w* CTPhase \w+CornerGroundedPhase TertiaryFixedTapSetting",
            r"LTC\d_?SetPoint SetPoint[ABC123]",
        )
        for name in (*TWO_WINDINGS, *THREE_WINDINGS, "TRANSFORMER BYPHASE")
    ),
    *(
        _setting(
            f"{name} SETTING",
            "existing",
            "Connection Phase (Fixed|Switched)?(KVAR|Losses)[ABC]? ThreePhase(KVAR|Losses) KV KVLN Control "
            "(On|Off)Value[ABC] (ON|OFF)Setting (Initially|Current)ClosedPhase ControllingPhase "
            "VoltageOverride(On|Off)? Shunt(Capacitor|Reactor)ID EqID ControlledNodeId",
            "ByPhase VoltageOverrideDeadband SwitchingMode SensorLocation InterruptingRating SwitchedCapacitorStatus",
        )
        for name in BANKS
    ),
    *(
        _setting(
            f"{name} SETTING",
            "generators",
            "EqID EquipmentID EqPhase Phase ConnectionConfiguration NumberOfGenerators ActiveGeneration PowerFactor PF "
            "N[SP] DesiredVoltage",
            _OF_FAULTS + r"AmbientTemperature ConstantInsolation ForceT0 (Insolation|Wind)ModelID [RX]g",
        )
        for name in GENERATORS
    ),
    ToolTable(
        "DGGENERATIONMODEL",
        kind="generators",
        used="DeviceNumber DeviceType LoadModelName ActiveGeneration PowerFactor",
    ),
    ToolTable("CONVERTER", kind="conductors", used="DeviceNumber ActivePowerRating ConverterRating", harmless=".*"),
    ToolTable(
        "CONVERTER CONTROL SETTING",
        kind="conductors",
        used="DeviceNumber ControlType PowerFactor FixedVarInjection",
        harmless=".*",  # the settings of the other controls, which are warned of by their type
    ),
)

_LOADS = (
    _setting("LOADS", "buses", "LoadType Connection"),
    _setting(
        "CUSTOMER LOADS",
        "loads",
        f"LoadType CustomerType LoadModelID {_LOAD_VALUES}",
        r"CustomerNumber LockDuringLoadAllocation Year \w+Priority KWH NumberOfCustomer CenterTapPercent2?",
    ),
    ToolTable(
        "LOAD EQUIVALENT",
        kind="loads",
        used="NodeID LoadModelName Format Value[12][ABC]",
        harmless=r"ValueSinglePhaseCT\d+",
        places={"bus": "NodeID"},
    ),
    _types("CUSTOMER CLASS", r"Constant(Power|Current|Impedance)([PIZ][PQ])? IsExponentialModel ExponentialModel[PQ]"),
    _types("LOAD MODEL INFORMATION", "Name"),
)

_EQUIPMENT = (
    *(_types(name, _PER_LENGTH) for name in ("LINE", "BUSWAY", *CABLES)),
    _types(
        "LINE UNBALANCED",
        r"([RXB]|Amps|ShuntConductance)[ABC] Mutual(Resistance|Reactance|ShuntSusceptance)(AB|BC|CA)",
    ),
    _types("CONDUCTOR", "Diameter GMR R25 Amps Frequency"),
    _types("SPACING TABLE FOR LINE", r"PosOf\w+ GMDPh-(Ph|N) Avg(PhCond|Neutral)Height NBConductorsPerPhase"),
    *(_types(name, "Amps") for name in SWITCHGEAR),
    *(_types(name, "Amps Reactance") for name in IN_SERIES),
    _types("REGULATOR", "Type Max(Buck|Boost) Taps (Forward)?Bandwidth CT"),
    *(
        _types(
            name,
            "Type KVA VoltageUnit KVLL(prim|sec) Z1 XR Conn ConnectionConfiguration NoLoadLosses MagnetizingCurrent "
            r"IsLTC Taps (Min|Max)Reg_Range Primary(RatedCapacity|ToSecondary(Z1|XR1)) "
            "(Primary|Secondary)(Voltage|Connection)",
        )
        for name in (*TWO_WINDINGS, *THREE_WINDINGS)
    ),
    _types("SUBSTATION", f"KVLL KVLLdesired {_SOURCE_IMPEDANCE}"),
    *(_types(name, "KVAR KV Type") for name in BANKS),
    *(_types(name, "ActiveGeneration PF RatedPower(_KW)? MPP(Current|Voltage)") for name in GENERATORS),
)

_NOT_MODELLED = (
    not_modelled("BESS SETTINGS?", "batteries"),
    not_modelled("(INDUCTION|SYNCHRONOUS) MOTOR SETTINGS?", "motors"),
    not_modelled("(SVC|STATCOM|UPFC) SETTINGS?", "static var compensators"),
    not_modelled(".*FILTER SETTINGS?", "harmonic filters"),
    not_modelled("(ARC ?FURNACE|(NON )?IDEAL CONVERTER|VARIABLE FREQUENCY DRIVE|CHARGER) SETTINGS?", "special loads"),
    not_modelled("PHASE SHIFTER TRANSFORMER SETTINGS?", "phase shifters"),
    not_modelled("DOUBLE ?CIRCUIT.* SETTINGS?", "double-circuit lines"),
    not_modelled("NETWORK EQUIVALENT SETTINGS?", "reduced parts of the network"),
)

_HARMLESS = (
    harmless("INTERMEDIATE NODES", "the bends in drawn sections"),
    harmless(r"NODE CONNECTOR|UNCONNECTED NODES|SUBNETWORK(S| CONNECTIONS)|\w* ?TAGS?|STRUCTURES?", "the drawing"),
    harmless(r"GENERAL|DEVICE STAGE|.*UDD|ZONES?|ENVIRONMENTS?|.*ATTACHMENTS?|KEYWORDS?", "labels and notes"),
    harmless(r"DIVERSITY FACTOR|.*METER.*|.*DEMANDS?", "the readings and factors by which load was allocated"),
    harmless(r".*INSTRUMENTS?|.*RELAY.*|CONTROLLED ?DEVICES?|TCC.*|.*FAILURE.*|ARC FLASH.*", "protection and outages"),
    harmless(r".* EXT(ENSION|LTD| \w+)?|.* EQ CIRCUIT|.*FREQUENCY SOURCE.*", "data for dynamics and harmonics"),
    harmless("GROUNDING ?TRANSFORMER SETTINGS?", "grounding transformers"),
    harmless(r"CABLE (CONCENTRIC NEUTRAL|INSULATION|CONDUCTOR|SHEATH)", "what the cables' impedances were made from"),
    harmless(r".* \(equipment\)", "types of equipment"),
)

DECLARATION = Declaration(
    "CYME",
    (*_NETWORK, *_LOADS, *_EQUIPMENT, *_NOT_MODELLED, *_HARMLESS),
    has_only_own_files=True,
    is_whole=lambda names: False,
    spans_files=True,
)
