"""SimBench's tables. The figures are pandapower's, after the simbench package has converted these same tables."""

import random

import pytest

from tests.support.pandapower_results import damaged, read, solved

GRID = {
    "Node.csv": """id;type;vmSetp;vaSetp;vmR;vmMin;vmMax;substation;coordID;subnet;voltLvl
H;busbar;1.025;0;110;0.9;1.1;NULL;c0;x;3
H_1;auxiliary;NULL;NULL;110;0.9;1.1;NULL;c0;x;3
A;busbar;1.02;NULL;20;0.9;1.1;NULL;c0;x;5
A_1;auxiliary;NULL;NULL;20;0.9;1.1;NULL;c0;x;5
A_2;auxiliary;NULL;NULL;20;0.9;1.1;NULL;c0;x;5
B;busbar;NULL;NULL;20;0.9;1.1;NULL;c1;x;5
C;busbar;NULL;NULL;20;0.9;1.1;NULL;c1;x;5""",
    "Coordinates.csv": "id;x;y;subnet;voltLvl\nc0;11.4;53.6;x;5\nc1;11.5;53.7;x;5",
    "ExternalNet.csv": "id;node;calc_type;dspf;pExtNet;qExtNet;pWardShunt;qWardShunt;rXWard;xXWard;vmXWard\n"
    "grid;H;vavm;1;NULL;NULL;NULL;NULL;NULL;NULL;NULL\nward;B;Ward;0;0.2;0.1;0.05;0.02;NULL;NULL;NULL",
    "Switch.csv": "id;nodeA;nodeB;type;cond\ns1;H;H_1;CB;1\ns2;A;A_1;CB;1\ns3;A;A_2;LBS;0",
    "Line.csv": "id;nodeA;nodeB;type;length;loadingMax\nl1;A;B;cab;6;100\nl2;B;C;cab;4;100\nl3;C;A_2;cab;9;100",
    "LineType.csv": "id;r;x;b;iMax;type\ncab;0.4;0.13;60;220;cable",
    "Transformer.csv": "id;nodeHV;nodeLV;type;tappos;autoTap;autoTapSide;loadingMax\n"
    "t1;H;A;10 MVA YNd5;2;1;LV;100\nt2;H_1;A_1;10 MVA YNd5;2;1;LV;100",
    "TransformerType.csv": "id;sR;vmHV;vmLV;va0;vmImp;pCu;pFe;iNoLoad;tapable;tapside;dVm;dVa;tapNeutr;tapMin;tapMax\n"
    "10 MVA YNd5;10;110;20;150;11;55;9;0.2;1;HV;1.5;0;0;-9;9",
    "Load.csv": "id;node;profile;pLoad;qLoad;sR\nd1;B;G0;2;0.9;2.2\nd2;C;village;1.5;0.6;1.7",
    "RES.csv": "id;node;type;profile;calc_type;pRES;qRES;sR\nr1;C;lv_RES;village;pq;0.4;0.1;0.5\n"
    "r2;B;PV_MV;PV1;pq;0.7;0;0.7",
    "PowerPlant.csv": "id;node;type;profile;calc_type;dspf;pPP;qPP;sR\np1;C;gas;pp_1;pq;0;0.3;0.05;0.4",
    "Storage.csv": "id;node;type;profile;pStor;qStor;chargeLevel;sR;eStore\nb1;C;PV_Storage;home;-0.2;0;0;0.2;0.4",
    "Shunt.csv": "id;node;p0;q0;vmR;step\nc1;C;0.002;-0.3;21;2",
    "LoadProfile.csv": "time;G0_qload;G0_pload;village_qload;village_pload;idle_qload;idle_pload\n"
    "01.02.2016 00:00;0.2;0.3;0.5;0.4;1;1\n01.02.2016 12:00;0.8;0.9;0.6;0.7;1;1",
    "RESProfile.csv": "time;PV1;village\n01.02.2016 00:00;0;0.1\n01.02.2016 12:00;0.6;0.3",
    "PowerPlantProfile.csv": "time;pp_1\n01.02.2016 00:00;1\n01.02.2016 12:00;0.5",
    "StorageProfile.csv": "time;home\n01.02.2016 00:00;0.5\n01.02.2016 12:00;-1",
    "StudyCases.csv": "Study Case;voltLvl;pload;qload;Wind_p;PV_p;RES_p;Slack_vm\n"
    "lW;3;0.25;0.3;1;0.8;1;1.025\nlW;5;0.1;0.12;1;0.8;0.9;1.015",
}
# By period or study case: the loss in kW, the voltage at C, and the source's kW and kvar.
FIGURES = {
    None: (52.54982, 0.975004, 2203.731, 590.003),
    0: (27.7307, 0.9926331, 1040.553, -490.6961),
    1: (68.47519, 0.9738601, 2679.659, 187.7261),
    "lW": (30.33061, 1.000304, -756.3934, -802.6631),
}


def figures(imported, period=None):
    flow = solved(imported, period)
    return flow["loss_kw"], flow["vm_pu"]["C"], *flow["supply"]


@pytest.mark.parametrize("period", [None, 0, 1])
def test_a_grid_with_every_element(period):
    assert figures(read(GRID), period) == pytest.approx(FIGURES[period], rel=1e-5)


def test_a_study_case_is_offered_and_takes_the_place_of_the_profiles():
    (offer,) = (note.offers for note in read(GRID).account.assumptions if note.choice == "load_model")
    imported = read(GRID, load_model=offer[0][1])
    assert figures(imported) == pytest.approx(FIGURES["lW"], rel=1e-5)
    assert imported.profile is None


def test_only_the_curves_in_use_are_kept():
    profile = read(GRID).profile
    assert (profile.classes["village"], profile.classes_q["village"]) == ((0.4, 0.7), (0.5, 0.6))
    assert "idle" not in profile.classes
    assert profile.labels == ("2016-02-01 00:00", "2016-02-01 12:00")


def test_windings_and_coordinates_are_kept():
    feeder = read(GRID).feeder
    unit = feeder.transformers[0]
    assert (unit.start_winding.connection, unit.end_winding.connection, unit.shift_degrees) == ("wye", "delta", 150)
    assert (feeder.in_degrees, feeder.buses[0].x) == (True, 11.4)


def test_automatic_taps_follow_the_nodes_set_point_on_request():
    assert solved(read(GRID, regulators="control"))["vm_pu"]["A"] == pytest.approx(1.02, abs=0.012)


def test_a_table_of_times_alone_is_skipped():
    files = GRID | {"PowerPlantProfile.csv": "time\n01.02.2016 00:00\n01.02.2016 12:00"}
    del files["PowerPlant.csv"]
    assert not read(files).account.errors


def test_three_windings_by_formula():
    files = {name: GRID[name] for name in ("Node.csv", "LineType.csv")} | {
        "ExternalNet.csv": "id;node;calc_type\ngrid;H;vavm",
        "Load.csv": "id;node;pLoad;qLoad\nd;A;5;0",
        "Transformer3W.csv": "id;nodeHV;nodeMV;nodeLV;type\nt;H;A;B;T",
        "Transformer3WType.csv": "id;sRHV;sRMV;sRLV;vmHV;vmMV;vmLV;vmImpHVMV;vmImpHVLV;vmImpMVLV;pCuHV;pCuMV;pCuLV\n"
        "T;10;10;10;110;20;20;10;8;8;60;60;60",
    }
    flow = solved(read(files))
    assert flow["loss_kw"] == pytest.approx(60 * (0.5 / flow["vm_pu"]["A"]) ** 2)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("PowerPlant.csv", ";pq;", ";pvm;", "holds its bus's voltage"),
        ("ExternalNet.csv", ";Ward;", ";xWard;", "extended Ward"),
        ("Load.csv", ";G0;", ";G9;", "no curve 'G9_pload'"),
        ("RES.csv", ";PV1;", ";PV9;", "no curve 'PV9'"),
        ("Transformer.csv", ";1;LV;", ";1;HV;", "tap changer"),
        ("Line.csv", "A_2;cab", "A_2;link", "DC link"),
    ],
)
def test_what_is_not_modelled_is_a_question(name, old, new, words):
    files = GRID | {name: GRID[name].replace(old, new), "DCLineType.csv": "id;pDCLine\nlink;1"}
    (question,) = read(files).account.errors
    assert words in question.message
    assert solved(read(files, **{question.choice: question.offers[0][1]}))["loss_kw"] > 0


def test_a_transformer_without_its_type_is_a_question(real_files):
    files = {path.name: path.read_bytes() for path in (real_files / "simbench-lv-rural1").glob("*.csv")}
    (question,) = read(files).account.errors
    assert "transformer without a size" in question.message
    assert read(files, ignore_unsized=True).feeder.load_kw == pytest.approx(80)


def test_a_shunt_rated_at_next_to_nothing_is_refused():
    (error,) = read(GRID | {"Shunt.csv": GRID["Shunt.csv"].replace(";21;", ";1e-300;")}).account.errors
    assert "rated voltage" in error.message


@pytest.mark.parametrize("name", ["Load.csv", "TransformerType.csv"])
def test_a_table_under_a_title_is_never_half_read(name):
    imported = read(GRID | {name: f"Our grid\n{GRID[name]}"})
    assert imported.account.errors or figures(imported, 1) == pytest.approx(FIGURES[1], rel=1e-5)


def test_a_line_break_in_a_curves_name_is_a_question():
    (question,) = read(GRID | {"Load.csv": GRID["Load.csv"].replace(";G0;", ';"G\n0";')}).account.errors
    assert "no curve" in question.message


def test_damaged_files_give_a_feeder_or_errors():
    rng = random.Random(0)
    for _ in range(100):
        imported = read(damaged(GRID, ";", rng), ignore_unsized=True)
        assert imported.feeder or imported.account.errors
