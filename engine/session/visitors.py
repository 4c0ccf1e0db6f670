"""Which session is whose, and sending idle ones out of memory."""

import gc
import threading
import time
from pathlib import Path
from weakref import WeakValueDictionary

from engine.session import ready
from engine.session.session import Session
from engine.storage.store import FolderStore, MemoryStore

SEARCH_ABANDONED_S = 5 * 60  # a browser polls a hidden tab only about once a minute
SAVED_IDLE_S = 30 * 60
UNSAVED_IDLE_S = 24 * 3600  # such a study is lost when it leaves memory
MOST_SAVED_AWAKE, MOST_UNSAVED_AWAKE = 8, 32
_PATROL_S = 30
_STOPPING_S = 3


class Visitors:
    def __init__(self, data_folder: Path | None) -> None:
        """Without a folder, nothing is written to disk."""
        self._data_folder = data_folder
        # A resting session lasts while an open tab holds it, so that one visitor never has two.
        self._sessions: WeakValueDictionary[str, Session] = WeakValueDictionary()
        self._awake: dict[Session, float] = {}  # when each was last seen, the longest ago first
        self._lock = threading.Lock()

    def session_of(self, visitor: str, will_return: bool = True) -> Session:
        """A browser that takes no cookie cannot find its studies again, so they are not written."""
        with self._lock:
            session = self._sessions.get(visitor)
            if session is None:
                store = FolderStore(self._data_folder, visitor) if self._data_folder and will_return else MemoryStore()
                session = self._sessions[visitor] = Session(store=store)
            is_new = self._awake.pop(session, None) is None
            self._awake[session] = time.monotonic()
        if is_new:
            self.tidy(time.monotonic())
        return session

    def tidy(self, now: float) -> None:
        with self._lock:
            for session in list(self._sessions.values()):
                if session.is_awake and session not in self._awake:  # by a download from an idle tab
                    self._awake[session] = now
            for session, seen_at in self._awake.items():
                for job in session.jobs if now - seen_at > SEARCH_ABANDONED_S else ():
                    job.progress.cancel()
            saved = [session for session in self._awake if session.autosave.is_safe]
            unsaved = [session for session in self._awake if not session.autosave.is_safe]
            # Visitors who have done nothing go first, so that they cannot push out another's unsaved work.
            unsaved.sort(key=lambda session: session.revision > 0)
            leaving = {*saved[:-MOST_SAVED_AWAKE], *unsaved[:-MOST_UNSAVED_AWAKE]}
            leaving |= {session for session in saved if now - self._awake[session] > SAVED_IDLE_S}
            leaving |= {session for session in unsaved if now - self._awake[session] > UNSAVED_IDLE_S}
            leaving = {session for session in leaving if session.is_idle}
            for session in leaving:
                del self._awake[session]
            is_quiet = all(session.is_idle for session in self._awake)
        for session in leaving:
            session.rest()
        if leaving:
            ready.release()
        if leaving and is_quiet:  # a collection would hold up a running search
            gc.collect()

    def stop_searches(self) -> None:
        """As the server stops. Each keeps what it has found, and takes its worker processes along."""
        with self._lock:
            jobs = [job for session in self._awake for job in session.jobs]
            for session in self._awake:
                session.drop_review()
        for job in jobs:
            job.progress.cancel()
        for job in jobs:
            job.is_running(patience_s=_STOPPING_S)

    def start_patrol(self) -> None:
        def patrol() -> None:
            while True:
                time.sleep(_PATROL_S)
                self.tidy(time.monotonic())

        threading.Thread(target=patrol, name="varplan-patrol", daemon=True).start()
