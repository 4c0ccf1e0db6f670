"""Checking where a script's outputs go, before the search that they wait for."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from engine.model.inputs import InputFile
from engine.model.issues import InputError, Issue
from engine.reading.files.own_outputs import own_output
from engine.reading.gathering import gathered
from engine.storage.mapping_file import is_mapping
from engine.storage.study_file import holds_study

_IS_INPUT = "That is one of the inputs, and writing there would destroy it."
_ANOTHER = "Choose another path."


def check_outputs(
    outputs: Sequence[tuple[str, Path]], inputs: Sequence[Path], suffixes: Mapping[str, Sequence[str]]
) -> None:
    """Each output comes with the name of its option. `inputs` are files, and folders that are read whole."""
    errors = []
    for number, (option, path) in enumerate(outputs):
        problems = list(_problems(option, path, inputs, suffixes.get(option, ())))
        if _is_plain(path) and any(_is_same(path, other) for _, other in outputs[:number]):
            problems.append(("Two outputs have this path.", "Give each its own."))
        errors += [Issue(message, remedy, str(path), choice=option) for message, remedy in problems[:1]]
    if errors:
        raise InputError(*errors)


def check_not_input(option: str, path: Path, inputs: Sequence[Path]) -> None:
    if _destroys_input(option, path, inputs):
        raise InputError(Issue(_IS_INPUT, _ANOTHER, str(path)))


def _destroys_input(option: str, path: Path, inputs: Sequence[Path]) -> bool:
    return path.is_file() and _is_input(path, inputs) and not _may_be_replaced(option, path)


def _problems(option: str, path: Path, inputs: Sequence[Path], suffixes: Sequence[str]) -> Iterator[tuple[str, str]]:
    if suffixes and path.suffix.lower() not in suffixes:
        yield "That kind of report is not known.", f"End its name with {' or '.join(suffixes)}."
    try:
        folder = path.resolve().parent
        if path.is_dir():
            yield "That is a folder.", "Name a file in it."
        elif not _is_plain(path):
            return
        elif not folder.is_dir():
            yield "Its folder does not exist.", "Make the folder, or choose another path."
        elif not os.access(folder, os.W_OK | os.X_OK) or (path.exists() and not os.access(path, os.W_OK)):
            yield "It cannot be written: permission denied.", _ANOTHER
        elif _destroys_input(option, path, inputs):
            yield _IS_INPUT, _ANOTHER
    except (OSError, RuntimeError, ValueError) as error:
        yield f"It cannot be written: {getattr(error, 'strerror', None) or error}.", _ANOTHER


def _is_plain(path: Path) -> bool:
    """Unlike /dev/stdout."""
    return os.path.isfile(path) or not os.path.exists(path)  # noqa: PTH110, PTH113 - these never raise


def _is_same(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:
        return os.path.realpath(path) == os.path.realpath(other)


def _is_input(path: Path, inputs: Sequence[Path]) -> bool:
    return any(_is_same(path, file) for each in inputs for file in _files_read(each))


def _files_read(given: Path) -> Iterator[Path]:
    """An OpenDSS master brings its companions, and the scripts that it redirects to outside its folder."""
    yield from given.rglob("*") if given.is_dir() else [given]
    if given.is_dir() or (given.is_file() and given.suffix.lower() in (".dss", ".txt")):
        folder = given if given.is_dir() else given.parent
        with suppress(InputError):  # reading says so
            yield from (folder / file.name for file in gathered([given], None)[0])


def _may_be_replaced(option: str, path: Path) -> bool:
    """A study or a mapping may be brought up to date in place, and an earlier run's report is no input."""
    if holds_study(path):
        return option == "save"
    file = InputFile(path.name, path.read_bytes())
    if is_mapping(file):
        return option == "save_mapping"
    return own_output(file) is not None
