"""A small Synergi model with one of everything, and what the tests of Synergi and BDGD both need."""

import random

from engine.model.inputs import Choices, InputFile
from engine.model.study import Settings
from engine.planner import evaluate
from engine.reading.importer import read_files

POWERS = "Phase1Kw,Phase2Kw,Phase3Kw,Phase1Kvar,Phase2Kvar,Phase3Kvar"
SECTIONS = "SectionId,FeederId,FromNodeId,ToNodeId,SectionPhases,PhaseConductorId,SectionLength_MUL"
SMALL = {
    "SAI_Control": "LengthUnits,VoltageFactor\nEnglish2,120",
    "InstFeeders": "FeederId,NominalKvll,BusVoltageLevel,PosSequenceResistance,PosSequenceReactance\n"
    "F,12.47,123,0.1,0.9",
    "InstSection": f"{SECTIONS}\ns1,F,F,n1,ABCN,C,5280\ns2,F,n1,n2,ABCN,C,10560",
    "DevConductors": "ConductorName,PosSequenceResistance_PerLUL,PosSequenceReactance_PerLUL,"
    "ZeroSequenceResistance_PerLUL,ZeroSequenceReactance_PerLUL,PosSequenceAdmittance_PerLUL,ContinuousCurrentRating\n"
    "C,0.5,0.6,1.1,2.1,6,400\nD,0.8,0.9,1.4,2.4,0,200",
    "Loads": f"SectionId,{POWERS}\ns1,300,300,300,150,150,150\ns2,500,500,500,300,300,300",
}
FULL = SMALL | {
    "InstSection": f"{SECTIONS},IsToEndOpen,PercentDistLoadConstImpedance,PercentDistLoadConstCurrent\n"
    "s1,F,F,n1,ABCN,C,5280,0,40,10\ns2,F,n2,n1,ABCN,C,10560,0,0,0\ns3,F,n2,n3,ABCN,C,1320,0,0,0\n"
    "s4,F,n1,n3,ABCN,C,100,0,0,0",
    "Node": "NodeId,X,Y\nF,0,0\nn1,5,7",
    "InstSwitches": "SectionId,UniqueDeviceId,SwitchIsOpen,NearFromNode,SwitchIsTie\ns4,t,1,1,1\ns1,k,0,1,0",
    "InstRegulators": "SectionId,RegulatorType,NearFromNode,ManualTapOperation,TapsAreGangOperated,TapPositionPhase1,"
    "ForwardVoltageSettingPhase1,ForwardBWDialPhase1\ns2,R,0,1,1,4,124,2",
    "DevRegulators": "RegulatorName,PTRatio,CTRating,NumberOfTaps,RaiseAndLowerMaxPercentage\nR,60,200,32,10",
    "InstPrimaryTransformers": "SectionId,TransformerType,NearFromNode,TapSetting,TertIncidentSectId1\ns3,T,1,1,*",
    "DevTransformers": "TransformerName,TransformerRatedKva,HighSideRatedKv,LowSideRatedKv,IsThreePhaseUnit,"
    "PercentImpedance,PercentResistance,NoLoadLosses\nT,500,7.2,2.4,0,5,3,1",
    "InstLargeCust": "SectionId,UniqueDeviceId,Location,LoadPct,LoadPhase1Kw,LoadPhase2Kw,LoadPhase3Kw,LoadPhase1Kvar,"
    "LoadPhase2Kvar,LoadPhase3Kvar,GenTotalKw,GenPct,GenStatus\ns3,mill,T,50,400,400,400,200,200,200,300,50,P",
    "InstDGens": "SectionId,DGenOutputPct\ns1,80",
    "InstMymDGens": f"SectionId,YearNumber,{POWERS}\ns1,0,100,100,100,0,0,0\ns1,1,900,900,900,0,0,0",
    "InstCapacitors": "SectionId,RatedKv,CapacitorIsOn,FixedKvarPhase1,FixedKvarPhase2,FixedKvarPhase3,Module1On,"
    "Module1KvarPerPhase,Module2On,Module2KvarPerPhase,PrimaryControlMode,Module1CapSwitchCloseValue,"
    "Module1CapSwitchTripValue\ns2,13.2,1,100,100,100,1,200,0,400,VOLTS,119,125",
    "InstViews": "Name,Zoom\nall,3",
}
_ODD_CELLS = ("", "0", "-1", "1", "2", "1e13", "1e-300", "-1e12", "1e999", "x", "NULL", "1,5", "A", "BC", "D", "0.5")


def read(tables, /, **choices):
    files = [InputFile(f"{name}.csv", text.encode()) for name, text in tables.items()]
    return read_files(files, Choices(**choices))


def feeder_of(tables, /, **choices):
    return read(tables, **choices).study(Settings()).feeder


def peak_loss_kw(tables, /, **choices):
    return evaluate(read(tables, **choices).study(Settings())).base.peak_loss_kw


def answers(tables, choice, /, **choices):
    """The feeder that each offered answer to the one question gives."""
    errors = read(tables, **choices).account.errors
    assert {issue.choice for issue in errors} == {choice}
    assert errors[0].offers
    return [feeder_of(tables, **choices, **{choice: value}) for _, value in errors[0].offers]


def opendss_loss_kw(*commands):
    import opendssdirect as dss

    for command in ("clear", *commands, "set tolerance=1e-10 maxiterations=200", "solve"):
        dss.Text.Command(command)
    assert dss.Solution.Converged()
    return dss.Circuit.Losses()[0] / 1000


def damaged(tables, seed):
    chance = random.Random(seed)
    grids = {name: [line.split(",") for line in text.split("\n")] for name, text in tables.items()}
    for _ in range(chance.randint(1, 4)):
        name = chance.choice(sorted(grids))
        grid, how = grids[name], chance.random()
        row, other = chance.choice(grid[1:] or grid), chance.choice(grid)
        column = chance.randrange(len(row) or 1)
        if how < 0.6:
            row[column : column + 1] = [chance.choice(_ODD_CELLS)]
        elif how < 0.72:
            row[column : column + 1] = [chance.choice(other or [""])]
        elif how < 0.84:
            grids[name] = [cells[:column] + cells[column + 1 :] for cells in grid]
        elif how < 0.9:
            grid.append(list(row))
        elif how < 0.95:
            del grid[1:]
        else:
            del grids[name]
    return {name: "\n".join(map(",".join, grid)) for name, grid in grids.items()}
