"""The blocks of a CYME text export: `[BLOCK]`, a `FORMAT_…=` line that names the fields, then rows."""

import csv
from collections import defaultdict
from dataclasses import dataclass

from engine.model.feeder import Origin
from engine.model.inputs import InputFile
from engine.reading.account import Account, note
from engine.reading.numbers import parse
from engine.reading.text import decode
from engine.reading.units import KM


@dataclass(frozen=True)
class Record:
    fields: dict[str, str]  # by lower-case name
    origin: Origin
    account: Account

    def __getitem__(self, name: str) -> str:
        return self.fields.get(name.lower(), "")

    def number(self, name: str) -> float:
        value = parse(self[name] or "0")
        if value is None or abs(value) > 1e13:
            note(
                self.account.faults,
                f"{name} holds '{self[name][:40]}' where a number belongs.",
                "Export it again.",
                [self.origin],
            )
            return 0.0
        return value


class Export:
    """All the files of one export. It remembers which blocks were asked for, so that the rest can be reported."""

    def __init__(self, blocks: dict[str, list[Record]], account: Account) -> None:
        self._blocks, self.account = blocks, account
        self._asked: set[str] = set()
        self._indexes: dict[tuple[str, str], dict[str, Record]] = {}
        is_imperial = "IMPERIAL" in blocks
        self.km_per_length, self.km_per_unit = (KM["ft"], KM["mi"]) if is_imperial else (KM["m"], 1.0)
        self.m_per_diameter, self.m_per_spacing = (0.0254, 0.3048) if is_imperial else (0.01, 1.0)

    def __getitem__(self, block: str) -> list[Record]:
        self._asked.add(block)
        return self._blocks.get(block, [])

    def unread(self) -> list[str]:
        return [block for block, records in self._blocks.items() if records and block not in self._asked]

    def sections_described(self) -> set[str]:
        return {
            record["SectionID"] for block, records in self._blocks.items() if block != "SECTION" for record in records
        }

    def has(self, block: str) -> bool:
        return bool(self._blocks.get(block))

    def find(self, block: str, key: str, name: str, asker: Record) -> Record:
        """An empty record, with a fault, where there is none."""
        if (block, key) not in self._indexes:
            self._indexes[block, key] = {record[key]: record for record in self[block]}
        if found := self._indexes[block, key].get(name):
            return found
        known = f"has no '{name}'" if self[block] else "is missing"
        message, remedy = f"The block [{block}] {known}.", "Add the network, load and equipment files of one export."
        if not any(fault.message == message for fault in self.account.faults[-50:]):
            note(self.account.faults, message, remedy, [asker.origin])
        return Record({}, asker.origin, self.account)


def read_export(files: list[InputFile], account: Account) -> Export:
    blocks: dict[str, list[Record]] = defaultdict(list)
    for file in {file.data: file for file in files}.values():  # a file given twice counts once
        block, names, feeder = "", list[str](), ""
        for number, line in enumerate(map(str.strip, decode(file.data)[0].splitlines()), start=1):
            key, _, rest = line.partition("=")
            if line.startswith("[") and line.rstrip(",").endswith("]"):
                block, names = line.strip("[],").upper(), []
                blocks.setdefault(block, [])
            elif key.upper().startswith("FORMAT_"):
                names = names or rest.lower().split(",")  # later formats in a block describe its FEEDER= lines
            elif rest and key.isupper() and key.isalpha():
                feeder = rest.split(",")[0]
            elif line and names:
                cells = next(csv.reader([line[:100_000].replace("\0", "")])) if '"' in line else line.split(",")
                fields = dict(zip(names, map(str.strip, cells), strict=False)) | {"feeder": feeder}
                blocks[block].append(Record(fields, Origin(file.name, number), account))
    for block in ("SECTION", "CUSTOMER LOADS"):
        first: dict[tuple[str, ...], str] = {}
        for record in blocks.get(block, ()):
            identity = tuple(record[key] for key in ("SectionID", "DeviceNumber", "LoadModelID"))
            if (earlier := first.setdefault(identity, record.origin.file)) != record.origin.file:
                message = f"Its [{block}] block gives again what {earlier} does."
                note(account.faults, message, "Keep one of the two files.", [record.origin])
                break
    if ("SI" in blocks) == ("IMPERIAL" in blocks):
        message = "The export does not state one system of units, [SI] or [IMPERIAL]."
        note(account.faults, message, "Export all its files again, together.", files[0].name)
    return Export(blocks, account)
