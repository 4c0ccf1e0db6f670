"""Studies that are saved as they change, and sessions that leave memory."""

import errno
import gc
import os
import threading
import time
import weakref

import pytest

from engine.model.issues import InputError
from engine.model.progress import Progress
from engine.planning.stopping import PROVING
from engine.session import entries, feeder, plan_job, visitors, what_if
from engine.session.visitors import Visitors
from engine.storage import store
from engine.storage.store import FolderStore
from tests.support.sessions import IEEE_69, Desk


def desk_of(folder, visitor="ana"):
    return Desk(store=FolderStore(folder, visitor))


def names(desk):
    return [each.name for each in desk.autosave.store.recent()]


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_a_visitor_finds_their_own_studies_again_and_no_others(tmp_path):
    desk = Desk.with_sample(store=FolderStore(tmp_path / "data", "ana"))
    result = desk.plan()
    assert desk_of(tmp_path / "data").result == result
    other = desk_of(tmp_path / "data", "ben")
    assert (other.study, names(other)) == (None, [])
    for key in (desk.work.key, f"../{next((tmp_path / 'data' / 'studies').iterdir()).name}/{desk.work.key}"):
        with pytest.raises(InputError, match="no longer kept"):
            other.open_recent(key)
    if os.name == "posix":
        assert {path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")} == {0}


def test_a_study_that_is_left_stays_among_the_recent_unless_it_was_only_looked_at(tmp_path):
    desk = Desk.with_own_33(store=FolderStore(tmp_path, "ana"))
    desk.do(what_if.bar, "12")
    first = desk.work
    desk.upload({"north": IEEE_69["branches"], "loads": IEEE_69["loads"]})
    desk.reply("Replace branches.csv")
    desk.type("kv", "12.66")
    desk.do(feeder.answer, "shape", "peak")
    for name in ("ieee85", "ieee33", "ieee85"):
        desk.do(feeder.take_sample, name)
    assert names(desk) == ["IEEE 85 buses", "north", "Uploaded feeder"]
    desk.open_recent(first.key)
    assert desk.work == first == desk_of(tmp_path).work


def test_deleting_a_study_removes_its_files_and_no_others(tmp_path):
    desk = Desk.with_own_33(store=FolderStore(tmp_path, "ana"))
    count = len(files_in(tmp_path))
    for text in ("1", "2", "3"):
        desk.type("site_cost", text)
    assert len(files_in(tmp_path)) == count
    first = desk.work.key
    desk.do(feeder.take_sample, "ieee69")
    desk.delete_recent(first)
    assert desk_of(tmp_path).work == desk.work
    desk.undo()
    assert (desk.work.key, desk.study.settings.site_cost, len(names(desk))) == (first, 3, 2)
    desk.redo()
    desk.delete_recent(first)
    desk.delete_recent(desk.work.key)
    assert (files_in(tmp_path), desk.study) == ([], None)
    desk.undo()
    assert desk_of(tmp_path).study.feeder.name == "IEEE 69 buses"


@pytest.mark.parametrize("writes", range(4))
def test_a_disk_that_fails_at_any_write_is_reported_and_leaves_a_whole_study(tmp_path, monkeypatch, writes):
    desk = Desk.with_own_33(store=FolderStore(tmp_path, "ana"))
    before, write_whole, left = desk.work, store.write_whole, iter(range(writes))

    def failing(*arguments, **more):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        write_whole(*arguments, **more)

    with monkeypatch.context() as patch:
        patch.setattr(store, "write_whole", failing)
        desk.upload({"loads": "bus,p_kw,q_kvar\n18,900,500\n"})
    assert "No space left" in desk.autosave.error.message
    assert (desk.study.feeder.load_kw, desk_of(tmp_path).work) == (900, before)
    desk.type("site_cost", "1")
    assert (desk.autosave.error, desk_of(tmp_path).work) == (None, desk.work)


def test_a_damaged_study_is_reported_and_the_planner_can_go_on(tmp_path):
    Desk.with_sample(store=FolderStore(tmp_path, "ana"))
    next(tmp_path.rglob("feeder-*")).write_text("{")
    desk = desk_of(tmp_path)
    assert (desk.study, "damaged" in desk.errors[0].message) == (None, True)
    desk.do(feeder.take_sample, "ieee33")
    assert desk_of(tmp_path).work == desk.work


def test_two_servers_on_one_folder_keep_both_versions(tmp_path):
    first = Desk.with_sample(store=FolderStore(tmp_path, "ana"))
    second = desk_of(tmp_path)
    second.type("site_cost", "2")
    first.type("site_cost", "1")
    kept = first.autosave.store
    assert sorted(kept.load(each.key).study.settings.site_cost for each in kept.recent()) == [1, 2]


def test_an_idle_session_leaves_memory_and_comes_back(tmp_path):
    everyone = Visitors(tmp_path)
    session = everyone.session_of("ana")
    session.do(feeder.take_sample, "ieee69")
    session.do(entries.type_option, "site_cost", "7")
    held = [weakref.ref(session.view()), weakref.ref(session.work.study.feeder)]
    everyone.tidy(time.monotonic() + visitors.SAVED_IDLE_S / 2)
    assert session.can_undo
    everyone.tidy(time.monotonic() + visitors.SAVED_IDLE_S + 1)
    gc.collect()
    assert [each() for each in held] == [None, None]
    assert everyone.session_of("ana") is session
    assert session.work.study.settings.site_cost == 7


@pytest.mark.parametrize("autosaves", [True, False])
def test_only_so_many_sessions_are_in_memory(tmp_path, monkeypatch, autosaves):
    monkeypatch.setattr(visitors, "MOST_SAVED_AWAKE", 2)
    monkeypatch.setattr(visitors, "MOST_UNSAVED_AWAKE", 2)
    everyone, sessions = Visitors(tmp_path if autosaves else None), []
    for name in "abcd":
        sessions.append(everyone.session_of(name))
        sessions[-1].do(feeder.take_sample, "ieee33")
    everyone.tidy(time.monotonic())
    assert [session.is_awake for session in sessions] == [False, False, True, True]
    assert bool(files_in(tmp_path)) == bool(sessions[0].work.study) == autosaves


def test_a_search_that_nobody_watches_is_cancelled(tmp_path):
    everyone, begun = Visitors(tmp_path), threading.Event()

    def search(progress):
        begun.set()
        while not progress.cancelled:
            time.sleep(0.01)

    session = everyone.session_of("ana")
    job = session.start(search, None)
    assert begun.wait(300)
    everyone.tidy(time.monotonic() + 10)
    assert job.is_running(patience_s=0.1)
    everyone.tidy(time.monotonic() + visitors.SEARCH_ABANDONED_S + 1)
    assert not job.is_running(patience_s=30)


def test_a_server_that_stops_keeps_what_its_searches_have_found(tmp_path, monkeypatch):
    everyone = Visitors(tmp_path)
    session = everyone.session_of("ana")
    session.do(feeder.take_sample, "ieee33")
    enter, begun = Progress.enter, threading.Event()

    def held_up(progress, stage, fraction):
        enter(progress, stage, fraction)
        while stage == PROVING and progress.on_plan and not progress.cancelled:
            begun.set()
            time.sleep(0.01)

    monkeypatch.setattr(Progress, "enter", held_up)
    plan_job.start(session)
    (job,) = session.jobs
    assert begun.wait(300)
    everyone.stop_searches()
    assert not job.is_running(patience_s=300)
    assert "was cancelled" in desk_of(tmp_path).result.warnings[-1]
