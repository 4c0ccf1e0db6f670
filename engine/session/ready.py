"""Files as read and studies as compiled, shared for as long as some session holds them."""

import threading
from collections import deque
from weakref import WeakSet, WeakValueDictionary

from engine.exploring.view import View
from engine.model.inputs import Inputs
from engine.model.study import Study
from engine.reading.importer import Import, read_files

_imports: WeakValueDictionary[Inputs, Import] = WeakValueDictionary()
_views: WeakSet[View] = WeakSet()
_latest: deque[Import | View] = deque(maxlen=2)  # held from the command that made them until its session takes them
_lock = threading.Lock()


def imported(inputs: Inputs) -> Import:
    if (found := _imports.get(inputs)) is None:
        found = _imports[inputs] = read_files(inputs.files, inputs.choices, inputs.name)
        _latest.append(found)
    return found


def view_of(study: Study) -> View:
    """Raises InputError where the settings do not fit the feeder."""
    with _lock:
        alike = [view for view in _views if view.study.feeder is study.feeder and view.study.profile is study.profile]
    if same := next((view for view in alike if view.study == study), None):
        return same
    view = View(study, alike[0].network if alike else None)
    with _lock:
        _views.add(view)
    _latest.append(view)
    return view


def checked(study: Study) -> Study:
    """Raises InputError unless today's feeder has a solution in every period."""
    view_of(study).base.outcome  # noqa: B018
    return study


def release() -> None:
    _latest.clear()
