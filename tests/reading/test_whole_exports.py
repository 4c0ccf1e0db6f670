"""A tool's export with all its companion tables."""

import json
import subprocess

import pytest

from engine.powerflow.balanced.reduction import reduce_feeder
from tests.conftest import ROOT
from tests.support.files import TWO_BUSES, errors_of, imported, loss_kw, study_of

PLAIN_KW = pytest.approx(loss_kw(TWO_BUSES))


def test_pandapowers_own_tables_give_its_own_solution(pandapower_python, cli, tmp_path):
    command = [pandapower_python, "-I", ROOT / "tests/support/pandapower_exports.py", tmp_path]
    solved = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    assert len(solved) == 4
    for name, expected in solved.items():
        base = cli("evaluate", tmp_path / name)[1]["base"]
        assert (base["peak_loss_kw"], base["vmin_pu"]) == pytest.approx(expected, rel=1e-5), name


def test_matpowers_slack_generator_sets_the_voltage_and_one_out_of_service_is_left_out():
    tables = {
        "branch": "fbus,tbus,r,x\n1,2,0.1,0.1",
        "bus": "bus_i,type,Pd,Qd\n1,3,0,0\n2,1,1,0.5",
        "gen": "bus,Pg,Qg,Qmax,Vg,GEN_STATUS\n1,1,0,9,1.05,1\n2,0.4,0,9,1,0",
    }
    feeder = study_of(tables, base_mva=10).feeder
    assert (feeder.source.vm_pu, feeder.generators) == (1.05, ())


def test_pypsas_slack_transformer_and_generator():
    tables = {
        "buses": "name,v_nom,v_mag_pu_set,control\nhv,66,1.04,Slack\na,11,1,PQ\nb,11,1,PQ",
        "lines": "name,bus0,bus1,r,x,num_parallel\nL,a,b,1,1,2",
        "transformers": "name,bus0,bus1,r,x,s_nom\nT,hv,a,0.01,0.08,10",
        "loads": "name,bus,p_set,q_set\nD,b,1,0.5",
        "generators": "name,bus,p_nom,p_set\nG,b,0.9,0.2",
    }
    feeder = study_of(tables, kv=None).feeder
    assert (feeder.source.bus, feeder.source.vm_pu, feeder.generators[0].p_kw) == ("hv", 1.04, 200)
    assert [branch.z.imag for branch in reduce_feeder(feeder).branches] == pytest.approx([1 / 11**2, 0.08 / 10])


@pytest.mark.parametrize(
    "beside",
    [
        {"Line flows": "From,To,P (kW),Q (kvar)\n1,2,1008,508"},
        {"x": "From,To,Loading\n1,2,40"},
        {"x": "Bus,Voltage (pu)\n1,1\n2,0.99"},
        {"NodePFResult": "node,vm,va,p\n2,0.99,0,1"},
        {"StudyCases": "Study Case;pload;qload\nhL;1;1\nlW;0.1;0.1"},
        {"Switch": "id;nodeA;nodeB;type;cond\ns;1;2;LS;1"},
    ],
)
def test_results_and_settings_change_nothing(beside):
    study = study_of(TWO_BUSES | beside)
    assert (loss_kw(TWO_BUSES | beside), len(study.profile)) == (PLAIN_KW, 1)


def cyme(line="[OVERHEADLINE SETTING]\nFORMAT_X=SectionID,LineCableID,Length\nS,W,1000", more="", ends="1,2"):
    return {
        "network.txt": (
            f"[SI]\n[SECTION]\nFORMAT_X=SectionID,FromNodeID,ToNodeID,Phase\nS,{ends},ABC\n{line}\n{more}\n"
            "[SOURCE EQUIVALENT]\nFORMAT_X=NodeID,Voltage\n1,12.66\n"
        ),
        "equipment.txt": "[SI]\n[LINE]\nFORMAT_X=ID,R1,X1\nW,1,1\n[CABLE]\nFORMAT_X=ID,R1,X1\nW,2,2\n",
        "load.txt": "[SI]\n[CUSTOMER LOADS]\nFORMAT_X=SectionID,ValueType,Value1,Value2\nS,0,1000,500\n",
    }


@pytest.mark.parametrize(
    "files",
    [
        cyme(),
        cyme(ends="2,1"),
        cyme("[LINE CONFIGURATION]\nFORMAT_X=SectionID,LineCableID,Length,Overhead\nS,W,500,0"),
        cyme("[UNDERGROUNDLINE SETTING]\nFORMAT_X=SectionID,LineCableID,Length,NumberOfCableInParallel\nS,W,1000,2"),
        cyme() | {"load (1).txt": cyme()["load.txt"]},
    ],
)
def test_cyme_in_its_other_forms(files):
    assert loss_kw(files) == PLAIN_KW


def test_what_a_cyme_export_leaves_open_is_said():
    assert "gives again" in errors_of(cyme() | {"winter.txt": cyme()["load.txt"].replace("1000", "700")})[0].message
    assert "no length" in errors_of(cyme("[OVERHEADLINE SETTING]\nFORMAT_X=SectionID,LineCableID\nS,W"))[0].message
    solar = "[NODE]\nFORMAT_X=NodeID\n2\n[PHOTOVOLTAIC SETTINGS]\nFORMAT_X=SectionID,Location\nS,L"
    assert errors_of(cyme(more=solar))[0].choice == "ignore_unsized"
    equivalent = "[LOAD EQUIVALENT]\nFORMAT_X=NodeID,Value1A\n2,50"
    assert "equivalent load" in imported(cyme(more=equivalent)).account.warnings[0].message
    bank = "[SHUNT CAPACITOR SETTING]\nFORMAT_X=SectionID,Location,Phase,KVAR,KVLN\nS,2,ABC,100,7.309"
    assert study_of(cyme(more=bank)).feeder.existing[0].kvar == 300
