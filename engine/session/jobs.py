"""Long work on a thread of its own. It outlives the page that began it."""

import logging
import threading
from collections.abc import Callable

from engine import warmup
from engine.model.issues import InputError, Issue, SolverError
from engine.model.progress import Progress
from engine.model.result import NoPlanError


class Job:
    def __init__(self, task: Callable[[Progress], object], progress: Progress, of_study: str | None, name: str) -> None:
        self.task, self.progress, self.of_study, self.name = task, progress, of_study, name
        self.is_in_background = False  # once it has an answer to work with
        self.errors: tuple[Issue, ...] = ()
        self._thread = threading.Thread(target=self._run, name="varplan-job", daemon=True)
        self._thread.start()

    def is_running(self, patience_s: float = 0) -> bool:
        self._thread.join(patience_s)
        return self._thread.is_alive()

    def _run(self) -> None:
        warmup.begin()
        while not warmup.ready.wait(0.1):
            self.progress.enter("Getting the solver ready. Only the very first run takes this long", 0.02)
            if self.progress.cancelled:
                return
        try:
            self.task(self.progress)
        except NoPlanError:
            pass  # it is recorded with the study
        except InputError as error:
            self.errors = error.errors
        except SolverError as error:
            self.errors = (Issue(str(error), ""),)
        except Exception as error:
            logging.getLogger(__name__).exception("A job failed")
            self.errors = (
                Issue(f"varplan failed ({type(error).__name__}).", "The study is unchanged. Save it, and report this."),
            )
