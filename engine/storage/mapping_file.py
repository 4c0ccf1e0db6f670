"""A saved mapping: how to read one month's files, kept for the next."""

import json
from dataclasses import replace

from engine.model.inputs import Choices, InputFile
from engine.model.issues import InputError, Issue
from engine.model.options import Scope, defaults_within
from engine.reading.files.text import decode
from engine.storage import schema, version_1
from engine.storage.parts import Reader, Writer, checker
from engine.storage.study_file import reason_of

MAPPING_VERSION = 2
_DEFAULTS = version_1.CHOICE_DEFAULTS | version_1.ADDED_CHOICES


def is_mapping(file: InputFile) -> bool:
    return file.name.lower().endswith(".json") and '"varplan_mapping"' in decode(file.data)[0]


def mapping_to_json(choices: Choices) -> bytes:
    """Without what was measured, or left out, this month."""
    lasting = replace(choices, ignore_tables=(), **defaults_within(choices, Scope.FEEDER))
    record = json.loads(json.dumps(checker(schema.Choices).validate_python(Writer().record(lasting, {}))))
    given = {name: value for name, value in record.items() if value != _DEFAULTS[name]}
    return json.dumps({"varplan_mapping": MAPPING_VERSION, "choices": given}, indent=1, ensure_ascii=False).encode()


def mapping_from_json(name: str, data: bytes) -> Choices:
    try:
        saved = json.loads(decode(data)[0])
        version, choices = int(saved["varplan_mapping"]), saved["choices"]
        if version > MAPPING_VERSION:
            raise InputError(Issue("A newer varplan saved this mapping.", "Update varplan to use it.", name))
        choices = version_1.migrated_choices(choices) if version == 1 else _DEFAULTS | choices
        for table in choices["tables"]:
            table["columns"] = [{"unit": None, "is_open": False} | column for column in table["columns"]]
        return Reader({"": b""}.__getitem__).built(Choices, checker(schema.Choices).validate_python(choices))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        message = f"This is not a varplan mapping ({reason_of(error)})."
        raise InputError(Issue(message, "Save the mapping again.", name)) from None
