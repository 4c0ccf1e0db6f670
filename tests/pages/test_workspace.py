import gc
import threading

from engine.reading.choices import Choices, InputFile
from engine.reading.study_file import from_bytes, to_bytes
from engine.samples import SAMPLES
from pages.common import visitors
from pages.common.workspace import Inputs, Workspace


def with_sample(name="ieee33"):
    workspace, sample = Workspace(), SAMPLES[name]
    workspace.read(Inputs(sample.files, sample.choices, sample.title))
    return workspace


def planned():
    workspace = with_sample()
    workspace.start_planning()
    assert not workspace.job.is_running(patience_s=300)
    return workspace


def test_bad_files_leave_the_study_and_its_result_as_they_were():
    workspace = planned()
    study, result = workspace.study, workspace.result
    workspace.read(Inputs((InputFile("branches.csv", b"from_bus,to_bus\n1,x"),), Choices(kv=11)))
    assert workspace.draft.faults
    assert (workspace.study, workspace.result) == (study, result)
    assert workspace.saved(study).files == SAMPLES["ieee33"].files


def test_a_result_that_is_out_of_date_is_saved_as_such():
    workspace = planned()
    workspace.read(Inputs(workspace.inputs.files, Choices(kv=12.47, shape="peak")))
    colleague = Workspace()
    colleague.open(from_bytes("a.varplan", to_bytes(workspace.saved(workspace.study))))
    assert (colleague.is_stale, colleague.result) == (True, None)
    assert colleague.answer.result == workspace.answer.result


def test_scenarios_outlast_a_change_to_the_feeder_but_not_another_feeder():
    workspace, other = with_sample(), SAMPLES["ieee69"]
    workspace.keep(workspace.view.scenario("Kept", workspace.view.base))
    branches, loads = workspace.inputs.files
    workspace.read(Inputs((InputFile("b.csv", branches.data + b"33,new,1,1\n"), loads), workspace.inputs.choices))
    assert (len(workspace.study.feeder.buses), len(workspace.scenarios)) == (34, 1)
    workspace.read(Inputs(other.files, other.choices))
    assert workspace.scenarios == ()


def test_abandoned_solves_and_their_files_are_cleared_away(monkeypatch):
    workspace, begun = with_sample(), threading.Event()

    def work(control):
        begun.set()
        while not control.cancelled:
            threading.Event().wait(0.01)

    workspace.start(work)
    job, folder, seen_at = workspace.job, workspace.folder, workspace.seen_at
    monkeypatch.setattr(visitors, "_workspaces", {"someone": workspace})
    del workspace
    assert begun.wait(300)
    visitors.clear_abandoned(seen_at + 10)
    assert job.is_running(patience_s=0.1)
    visitors.clear_abandoned(seen_at + visitors.SOLVE_ABANDONED_S + 1)
    assert (job.is_running(patience_s=30), folder.exists()) == (False, True)
    visitors.clear_abandoned(seen_at + visitors.STUDY_ABANDONED_S + 1)
    gc.collect()
    assert not folder.exists()
