"""One small feeder, as each tool and each language would export it."""

from dataclasses import replace

import pytest

from engine.exploring.view import View
from engine.model.inputs import Choices
from engine.reading.importer import row_counts
from engine.reading.tables.mapping import with_column, with_table
from engine.storage.mapping_file import mapping_from_json, mapping_to_json
from tests.support.files import TWO_BUSES, errors_of, imported, loss_kw, study_of

LOADS = "bus,p_kw,q_kvar\n2,600,450\n3,1200,900\n"
PLAIN = {"branches": "from_bus,to_bus,r_ohm,x_ohm\n1,2,1,2\n2,3,0.5,1\n", "loads": LOADS}
AMPS = 750 / 3**0.5 / 10
LAYOUTS = {
    "the paper's one table": {
        "t": "Node i,Node j,Rij (Ω),Xij (Ω),Pj (kW),Qj (kvar)\n1,2,1,2,600,450\n2,3,0.5,1,1200,900"
    },
    "to before from, x before r": {
        "t": "Receiving Bus,Sending Bus,X (ohm),R (ohm),PL,QL\n2,1,2,1,600,450\n3,2,1,0.5,1200,900"
    },
    "two header rows": {
        "t": "Branch,Bus,,Impedance (ohm),,Load,\nNo.,From,To,R,X,kW,kVAr\n1,1,2,1,2,600,450\n2,2,3,0.5,1,1200,900"
    },
    "a row of units": {"t": "From,To,R,X,P,Q\n,,mΩ,mΩ,MW,Mvar\n1,2,1000,2000,0.6,0.45\n2,3,500,1000,1.2,0.9"},
    "titles, hints and totals": {
        "a": (
            "Feeder 12 export\nMade 2025-03-01,,,\n\nFROM BUS,TO BUS,R (OHM),X (OHM)\nsending "
            "end,receiving end,number,number\n1,2,1,2\n\n2,3,0.5,1\n,,,\n"
        ),
        "b": LOADS + "Total,1800,1350\nChecked by planning\n",
    },
    "a ruled line, an empty column": PLAIN | {"loads": "bus,p_kw,q_kvar,pf\n-,-,-,\n2,600,450,\n3,1200,900,"},
    "an unlabelled total": PLAIN | {"loads": LOADS + ",1800,1350\n"},
    "aligned with spaces": {
        "t.txt": (
            "From Bus   To Bus   R (ohm)   X (ohm)\n1          2        1         2\n2          3        0,5       1\n"
        ),
        "l": LOADS,
    },
    "Spanish": {
        "a": (
            "Nodo origen;Nodo destino;Longitud (m);Resistencia (Ω/km);Reactancia (Ω/km)\n1;2;2000;0,5;1\n2;3;1000;0,5;1"
        )
        .encode("cp1252", "replace")
        .replace(b"?", b"ohm"),
        "b": "Nodo;Potencia aparente (kVA);Factor de potencia\n2;750;0,8\n3;1500;0,8",
    },
    "Portuguese": {
        "a": (
            "De;Para;Comprimento (km);Condutor;Situação\n1;2;2;CA 4/0;Fechado\n"
            "2;3;1;CA 4/0;Fechado\n1;3;1;CA 4/0;Aberto"
        ).encode("cp1252"),
        "b": "Código;Resistência (ohm/km);Reatância (ohm/km)\nCA 4/0;0,5;1".encode("utf-16"),
        "c": "Barra;Potência ativa (kW);Potência reativa (kvar)\n2;600;450\n3;1200;900",
    },
    "amps": PLAIN | {"loads": f"Node,Amps,PF (%)\n2,{AMPS},80\n3,{2 * AMPS},80"},
    "watts, several rows": PLAIN | {"loads": "bus,P (W),Q (var)\n2,2e5,1.5e5\n3,1.2e6,9e5\n2,4e5,3e5"},
    "by phase": PLAIN
    | {"loads": "Bus,kW A,kW B,kW C,kvar A,kvar B,kvar C\n2,200,200,200,150,150,150\n3,400,400,400,300,300,300"},
    "pandapower": {
        "line": ",name,std_type,from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,"
        "c_nf_per_km,max_i_ka,parallel,type,in_service\n"
        "0,,,1,2,4,0.5,1,0,0.4,2,ol,True\n1,,,2,3,1,0.5,1,0,0.4,1,ol,"
        "True\n2,,,1,3,1,0.5,1,0,0.4,1,ol,False",
        "load": (
            ",name,bus,p_mw,q_mvar,scaling,in_service\n0,,2,1.2,0.9,0.5,True\n1,,3,1.2,0.9,1,True\n2,,3,5,5,1,False"
        ),
        "bus": ",name,vn_kv,type,in_service\n1,a,10,b,True\n2,b,10,b,True\n3,c,10,b,True",
        "ext_grid": ",name,bus,vm_pu,va_degree\n0,,1,1.0,0",
    },
    "PyPSA": {
        "lines": "name,bus0,bus1,r,x,length\nA,1,2,1,2,7\nB,2,3,0.5,1,3",
        "loads": "name,bus,p_set,q_set\nA,2,0.6,0.45\nB,3,1.2,0.9",
    },
    "CYME as CSV": {
        "a": (
            "SectionID,FromNodeID,ToNodeID,LineCableID,Length,ClosedPhase\ns1,1,2,"
            "C,2000,ABC\ns2,3,2,C,1000,ABC\ns3,1,3,C,5,NONE"
        ),
        "b": "ID,R1,X1\nC,0.5,1",
        "c": "SectionID,LoadModelID,LoadPhase,ValueType,Value1,Value2\ns1,1,A,0,"
        "200,150\ns1,1,B,1,250,80\ns1,1,C,2,200,80\n"
        f"s2,1,ABC,3,{2 * AMPS},80\ns2,2,ABC,0,9,9",
        "choices": {"impedance_unit": "ohm/km", "length_unit": "m", "load_model": "1", "source": "1"},
    },
    "Synergi": {
        "a": (
            "SectionId,FromNodeId,ToNodeId,PhaseConductorId,SectionLength_MUL,IsFromEndOpen,IsToEndOpen\n"
            "s1,1,2,C,10560,0,0\ns2,2,3,C,5280,0,0\ns3,1,3,C,9,1,0"
        ),
        "b": "ConductorName,PosSequenceResistance_PerLUL,PosSequenceReactance_PerLUL\nC,0.5,1",
        "c": (
            "SectionId,Phase1Kw,Phase2Kw,Phase3Kw,Phase1Kvar,Phase2Kvar,Phase3Kvar\ns1,"
            "200,200,200,150,150,150\ns2,400,400,400,300,300,300"
        ),
        "choices": {"impedance_unit": "ohm/mi", "length_unit": "ft"},
    },
    "MATPOWER": {
        "a": "fbus,tbus,r,x,b,rateA,ratio,angle,status\n1,2,0.1,0.2,0,0,0,0,1\n2,3,0.05,0.1,0,0,0,0,1",
        "b": "bus_i,type,Pd,Qd,Gs,Bs,Vm,Va,baseKV\n1,3,0,0,0,0,1,0,10\n2,1,0.6,0.45,0,0,1,0,10\n3,1,1.2,0.9,0,0,1,0,10",
        "choices": {"base_mva": 10},
    },
    "a phase matrix": PLAIN
    | {
        "branches": "bus1,bus2,length,unit,config\n1,2,2,km,K\n2,3,1000,m,K",
        "configs": (
            "config,unit,raa,rbb,rcc,rab,rac,rbc,xaa,xbb,xcc,xab,xac,xbc\nK,km,"
            "0.7,0.6,0.8,0.2,0.2,0.2,1.4,1.4,1.4,0.3,0.4,0.5"
        ),
    },
    "several feeders": {
        "a": "feeder,from_bus,to_bus,r_ohm,x_ohm,status\nN,1,2,1,2,1\nN,2,3,0.5,1,1\nS,7,8,bad,1,1\nN,3,8,1,1,0",
        "b": LOADS + "8,70,30\n",
        "choices": {"feeder": "N"},
    },
    "several feeders, unnamed": {
        "a": "from_bus,to_bus,r_ohm,x_ohm,status\n1,2,1,2,1\n2,3,0.5,1,1\n7,8,1,1,1\n3,8,1,1,0",
        "b": LOADS + "8,70,30\n",
        "choices": {"feeder": "1"},
    },
    "no header": {"a": "1,2,1,2\n2,3,0.5,1", "b": "2 600 450\n3 1200 900", "choices": {"template_order": True}},
}


def parts(name):
    tables = dict(LAYOUTS[name])
    return tables, {"kv": 10} | tables.pop("choices", {})


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_plain_result(name):
    tables, choices = parts(name)
    assert loss_kw(tables, **choices) == pytest.approx(loss_kw(PLAIN, kv=10), rel=1e-9)
    assert not imported(tables, **choices).account.warnings


@pytest.mark.parametrize(
    ("name", "choice"),
    [(name, choice) for name in LAYOUTS for choice in LAYOUTS[name].get("choices", {}) if choice != "source"],
)
def test_what_the_files_leave_open_is_asked(name, choice):
    tables, choices = parts(name)
    del choices[choice]
    assert choice in {issue.choice for issue in errors_of(tables, **choices)}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_saved_mapping_answers_for_next_months_files(name):
    tables, choices = parts(name)
    first = imported(tables, **choices)
    saved = mapping_from_json(
        "mapping.json", mapping_to_json(replace(first.mapping(first.tables[0].choices), template_order=False))
    )
    renamed = {f"2026 {name}": data for name, data in tables.items()}
    assert loss_kw(renamed, **vars(saved)) == pytest.approx(loss_kw(PLAIN, kv=10), rel=1e-9)


def test_columns_mapped_by_hand():
    tables = PLAIN | {"branches": "1,2,2,1\n2,3,1,0.5"}
    table = imported(tables, kv=10).tables[0]
    choices = with_table(Choices(kv=10), table, with_column(table, 2, "x"))
    table = imported(tables, **vars(choices)).tables[0]
    choices = with_table(choices, table, with_column(table, 3, "r", "ohm"))
    assert loss_kw(tables, **vars(choices)) == pytest.approx(loss_kw(PLAIN, kv=10))


@pytest.mark.parametrize(("lengths", "is_asked"), [((1, 1), False), ((2, 1), True)])
def test_a_bare_r_beside_lengths(lengths, is_asked):
    found = imported(PLAIN | {"branches": "from,to,R,X,length\n1,2,1,2,{}\n2,3,0.5,1,{}".format(*lengths)})
    assert [issue.choice for issue in found.account.errors] == ["impedance_unit"] * is_asked


def test_a_unit_that_we_do_not_know_is_asked():
    assert (
        errors_of(PLAIN | {"branches": "from,to,R (ohm/furlong),X (ohm/furlong)\n1,2,1,2\n2,3,1,1"})[0].choice
        == "impedance_unit"
    )


@pytest.mark.parametrize(
    ("name", "size", "why"), [("generators", "p_kw", "without kW"), ("capacitors", "kvar", "without a size")]
)
def test_equipment_that_is_left_out_is_not_counted_as_used(name, size, why):
    rows = f"bus,{size},in_service\n2,300,true\n3,,true\n3,150,false\n"
    found = imported({"branches": "from,to,r_ohm,x_ohm\n1,2,1,2\n2,3,1,1", "loads": LOADS, name: rows})
    assert list(row_counts(found))[-1][2:] == (3, 1, f"1 row out of service (4); 1 row {why} (3)")
    assert len(found.feeder.generators + found.feeder.existing) == 1


def test_the_account_shows_what_was_skipped_assumed_and_ignored():
    found = imported(
        {
            "a": "Title\nfrom,to,R,X,owner\n1,2,1,2,us\n2,3,1,1,us",
            "b": LOADS + "Total,1800,1350",
            "c": "height,painted\n9,1\n",
        }
    )
    assert [row[2:] for row in row_counts(found)] == [
        (3, 2, "1 row above the header (1)"),
        (3, 2, "1 row a total (4)"),
        (1, 0, ""),
    ]
    assumed = " ".join(map(str, found.account.assumptions))
    assert "'R' states no unit, and is taken as ohm" in assumed
    assert "Columns not used: owner" in assumed
    assert found.account.warnings[0].file == "c.csv"


def test_a_table_given_twice_is_counted_once_and_another_season_is_asked():
    assert study_of(PLAIN | {"copy": LOADS.replace("600", "600.0")}).feeder.load_kw == 1800
    assert "same buses" in errors_of(PLAIN | {"winter": LOADS.replace("600", "700")})[0].message


@pytest.mark.parametrize("ends", ["2,3", "3,2"])
def test_a_transformer_written_either_way(ends):
    tables = {
        "branches": f"from_bus,to_bus,r_ohm,x_ohm,code\n1,2,0,0,\n{ends},,,T1\n",
        "transformers": "code,kva,kv_high,kv_low,r_pu,x_pu,ratio\nT1,2000,12.66,4.16,0.01,0.06,0.975\n",
        "loads": "bus,p_kw,q_kvar\n3,1000,0\n",
    }
    view = View(study_of(tables, source="1"))
    assert view.network.kv.tolist() == [12.66, 12.66, 4.16]
    assert (view.network.ratio[2], view.network.r[2], view.network.x[2]) == pytest.approx((1 / 0.975, 0.005, 0.03))


@pytest.mark.parametrize("kind", ["regulator", "transformer"])
def test_equipment_without_a_size_is_a_question(kind):
    tables = TWO_BUSES | {"branches": f"from_bus,to_bus,r_ohm,x_ohm,type\n0,1,,,{kind}\n1,2,1,1,line\n"}
    (issue,) = errors_of(tables)
    assert (issue.choice, issue.rows) == ("ignore_unsized", (2,))
    assert f"1 {kind} without" in study_of(tables, ignore_unsized=True).warnings[0]


def test_uneven_phases_are_warned_of():
    assert (
        "unevenly loaded"
        in study_of(TWO_BUSES | {"loads": "bus,phase,kw,kvar\n2,A,600,9\n2,B,200,9\n2,C,200,9"}).warnings[0]
    )
