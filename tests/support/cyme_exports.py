"""Small CYME exports, and damaged copies of one that has a little of everything."""

import re

from engine.model.inputs import Choices, InputFile
from engine.reading.importer import read_files


def block(name, fields, *rows):
    return "\n".join([f"[{name}]", f"FORMAT_{name.replace(' ', '')}={fields}", *rows, "", ""])


def sections(*rows):
    return block("SECTION", "SectionID,FromNodeID,ToNodeID,Phase", *rows)


def overhead(*rows):
    return block("OVERHEADLINE SETTING", "SectionID,LineCableID,Length", *rows)


def customers(*rows, fields="SectionID,ValueType,Value1,Value2"):
    return block("CUSTOMER LOADS", fields, *rows)


SOURCE = block("SOURCE EQUIVALENT", "NodeID,Voltage", "1,12.47")
TYPES = block("LINE", "ID,R1,X1", "W,1,1") + block("CABLE", "ID,R1,X1", "W,2,2")
ONE_SECTION, ONE_KM, ONE_LOAD = sections("S,1,2,ABC"), overhead("S,W,1000"), customers("S,0,1000,500")


def export(more="", types="", *, network=ONE_SECTION, lines=ONE_KM, loads=ONE_LOAD, source=SOURCE, units="SI"):
    """By default, 1000 kW and 500 kvar behind 1 + j1 ohm."""
    head = f"[GENERAL]\nCYME_VERSION=8.00\n\n[{units}]\n\n"
    return {
        "network.txt": head + source + network + lines + more,
        "equipment.txt": head + TYPES + types,
        "load.txt": head + loads,
    }


def read(files, **choices):
    given = [InputFile(name, text.encode() if isinstance(text, str) else text) for name, text in files.items()]
    return read_files(given, Choices(**choices))


POLES = block(
    "CONDUCTOR", "ID,Diameter,GMR,R25,Amps,Frequency", "P,1.8,0.74,0.19,530,60", "N,1.4,0.25,0.37,340,60"
) + block(
    "SPACING TABLE FOR LINE",
    "ID,GMDPh-Ph,GMDPh-N,AvgPhCondHeight,AvgNeutralHeight,PosOfCond1_X,PosOfCond1_Y,PosOfCond2_X,PosOfCond2_Y,"
    "PosOfCond3_X,PosOfCond3_Y,PosOfNeutralCond_X,PosOfNeutralCond_Y",
    "ARM,,,,,0,9,0.7,9,2.1,9,1.2,7.5",
    "MEAN,1.2,1.5,9,8",
)
BY_PHASE = "SectionID,CondID_A,CondID_B,CondID_C,CondID_N1,SpacingID,Length,ConductorPosition"
REGULATOR = "SectionID,Location,EqID,PhaseON,BandWidth,CT,PT,SettingOption,VsetA,VsetB,VsetC,RsetA,TapA,TapB,TapC,Conn"
REGULATORS = block("REGULATOR", "ID,Type,MaxBuck,MaxBoost,Taps", "R,0,10,10,32", "GANG,1,10,10,32")
TRANSFORMERS = block(
    "TRANSFORMER",
    "ID,Type,KVA,VoltageUnit,KVLLprim,KVLLsec,Z1,XR,Conn,NoLoadLosses,MagnetizingCurrent,Taps",
    "T,2,3000,0,12.47,4.16,5,8,1,4,0.5,32",
    "POT,1,500,1,7.2,2.4,3,4,0,1,0,",
)
BANK = (
    "SectionID,Location,Connection,FixedKVARA,FixedKVARB,FixedKVARC,SwitchedKVARA,SwitchedKVARB,SwitchedKVARC,KV,"
    "Control,OnValueA,OffValueA,CurrentClosedPhase"
)
EVERYTHING = export(
    block("NODE", "NodeID,CoordX,CoordY", "1,0,0", "2,10,0")
    + block("SOURCE", "SourceID,NodeID,OperatingVoltageA", "G,1,7.3")
    + block("OVERHEAD BYPHASE SETTING", BY_PHASE, "U,P,P,P,N,ARM,900,11")
    + block("OVERHEADLINEUNBALANCED SETTING", "SectionID,LineCableID,Length", "X,M,200")
    + block("FUSE SETTING", "SectionID,Location,EqID,ClosedPhase,ConnectionStatus", "U,S,F,ABC,0")
    + block("REGULATOR SETTING", REGULATOR, "S,S,R,ABC,2,300,60,R,122,122,122,1,1,2,3,0")
    + block("TRANSFORMER SETTING", "SectionID,Location,EqID,PrimTap,SetPoint,MaxBuck", "V,L,T,100,102,10")
    + block("TRANSFORMER BYPHASE SETTING", "SectionID,PhaseTransformerID1", "Y,POT")
    + block("SERIE REACTOR SETTING", "SectionID,EqID", "X,L")
    + block("SHUNT CAPACITOR SETTING", BANK, "U,2,Y,50,50,50,100,100,100,7.2,1,118,125,ABC")
    + block("PHOTOVOLTAIC SETTINGS", "SectionID,DeviceNumber,Location,NumberOfGenerators", "U,PV,L,1")
    + block("DGGENERATIONMODEL", "DeviceNumber,LoadModelName,ActiveGeneration,PowerFactor", "PV,DEFAULT,100,-95")
    + block("LOAD EQUIVALENT", "NodeID,Format,Value1A,Value2A", "3,KW_PF,20,90"),
    POLES
    + REGULATORS
    + TRANSFORMERS
    + block("SERIE REACTOR", "ID,Amps,Reactance", "L,100,0.5")
    + block("LINE UNBALANCED", "ID,Ra,Xa,Ba,AmpsA", "M,0.8,0.3,55,200"),
    network=sections("FEEDER=F,1", "S,1,2,ABC", "U,2,3,ABC", "V,3,4,ABC", "X,3,5,A", "Y,5,6,A"),
    loads=block("CUSTOMER CLASS", "ID,ConstantPower,ConstantCurrent,ConstantImpedance", "R,50,25,25")
    + block("LOADS", "SectionID,DeviceNumber,LoadType,Connection,Location", "U,D,DISTRIBUTED,0,0", "V,E,SPOT,2,2")
    + customers(
        "U,D,R,1,0,ABC,300,100,500",
        "V,E,R,1,2,A,200,90,300",
        "Y,F,R,1,3,A,10,95,50",
        fields="SectionID,DeviceNumber,CustomerType,LoadModelID,ValueType,LoadPhase,Value1,Value2,ConnectedKVA",
    ),
)
_ODD_CELLS = ("", "0", "-1", "1", "2", "1e12", "-1e12", "1e-300", "1e999", "nan", "NONE", "x", '"', "AB", "1", "S", "3")


def damaged(files, random):
    files = dict(files)
    for _ in range(random.randint(1, 4)):
        name = random.choice(sorted(files))
        lines = files[name].split("\n")
        at, how = random.randrange(len(lines)), random.random()
        cells = re.split("([,=])", lines[at])
        if how < 0.7:
            cells[random.randrange(0, len(cells), 2)] = random.choice(_ODD_CELLS)
            lines[at] = "".join(cells)
        elif how < 0.8:
            del lines[at : at + random.randint(1, 4)]
        elif how < 0.9:
            lines.insert(at, random.choice(lines))
        else:
            cut = random.randint(0, len(lines[at]))
            lines[at] = lines[at][:cut] + chr(random.randrange(256)) + lines[at][cut + 1 :]
        files[name] = "\n".join(lines)
    return files
