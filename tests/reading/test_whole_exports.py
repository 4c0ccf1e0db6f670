"""A tool's export with all its companion tables."""

import pytest

from engine.powerflow.balanced.reduction import reduce_feeder
from tests.support.files import TWO_BUSES, loss_kw, study_of

PLAIN_KW = pytest.approx(loss_kw(TWO_BUSES))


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
