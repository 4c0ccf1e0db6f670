"""Text files as rows of cells, whatever their encoding, separator and line ends."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from charset_normalizer import from_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949"]
_SAMPLE_LINES = 300
SPACES, WIDE_SPACES, ONE_COLUMN = " ", "  ", ""


def decode(data: bytes) -> tuple[str, str | None]:
    """The text, and its encoding where that had to be guessed."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace").lstrip("\ufeff"), None
    head = data[:2000]
    if head.count(0) > len(head) / 3:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", "replace"), None
    try:
        return data.decode("utf-8"), None
    except UnicodeDecodeError:
        pass
    # A few accents give a detector too little to go on, and are nearly always Western.
    best = from_bytes(data[:200_000], cp_isolation=_CODE_PAGES).best() if re.search(rb"[\xc0-\xff]{4}", data) else None
    encoding = best.encoding if best else "cp1252"
    return data.decode(encoding, errors="replace"), encoding


def split(text: str) -> tuple[list[list[str]], list[int], str]:
    """Rows, the line on which each begins, and the separator. Raises csv.Error on text that is no table."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
    if stated := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        text = text[stated.end() - 1 :]
    separator = stated[1] if stated else _separator(text)
    rows, numbers = [], []
    for number, row in _rows(text, separator):
        rows.append(row)
        numbers.append(number)
    if '="' in text:  # how spreadsheets are told to keep leading zeros
        rows = [[re.sub(r'^="(.*)"$', r"\1", cell) for cell in row] for row in rows]
    return rows, numbers, separator


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator in (SPACES, WIDE_SPACES, ONE_COLUMN):
        pattern = {SPACES: r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', WIDE_SPACES: r"\S+(?: \S+)*", ONE_COLUMN: r"\S.*"}
        cells = re.compile(pattern[separator])
        for number, line in enumerate(text.split("\n"), start=1):
            yield number, [cell.strip().strip('"') for cell in cells.findall(line)]
        return
    reader, number = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t"), 1
    for row in reader:
        yield number, [cell.strip() for cell in row]
        number = reader.line_num + 1


def _separator(text: str) -> str:
    lines = [line for line in islice(io.StringIO(text), _SAMPLE_LINES) if line.strip() and line[0] != "#"]
    sample = "".join(lines)

    def evenness(separator: str) -> float:
        """The share of lines that have several cells, favouring a separator that gives all the same number."""
        rows = [row for _, row in _rows(sample, separator) if row]
        several = [len(row) for row in rows if len(row) > 1]
        if not several:
            return 0.0
        usual, count = Counter(several).most_common(1)[0]
        # Decimal commas, or commas in names, split the data evenly too, but not its header.
        splits_header = any(len(row) == usual and not re.search(r"\d\d|\b\d", "".join(row[1:])) for row in rows[:20])
        return (len(several) + count) / 2 / len(rows) + 0.3 * (splits_header and separator.strip(" ") != "")

    candidates = ["\t", ";", "|", ",", WIDE_SPACES, SPACES]
    # Commas that only ever stand between digits may be decimal ones.
    if "," in sample and not re.search(r"[^\d],|,[^\d]|\d:\d\d,", "".join(lines[-50:] + lines[:1] * (len(lines) > 50))):
        has_header = re.search(r"[^\W\d]", lines[0])
        values = [line.strip().strip('"') for line in lines[bool(has_header) :]]
        if all(re.fullmatch(r"-?\d+(,\d+)?" if has_header else r"[01](,\d+)?", value) for value in values):
            return ONE_COLUMN
        if evenness(SPACES) > 0.9:
            candidates.remove(",")
    scores = {separator: evenness(separator) for separator in candidates}
    if scores[SPACES] > scores[WIDE_SPACES] + 0.2:
        del scores[WIDE_SPACES]
    # A first line of plain words, parted by one mark alone, outweighs marks that are only in the text below it.
    header = re.fullmatch(r"[^\W\d]\w*([,;\t|])(?:[^\W\d]\w*\1)+[^\W\d]\w*\s*", "".join(lines[:1])[:2000])
    if header and scores.get(header[1], 0) > 1:
        return header[1]
    enough = max(0.6, max(score for separator, score in scores.items() if separator.strip(" ")) - 0.25)
    best = next((each for each, score in scores.items() if score >= enough), max(scores, key=scores.__getitem__))
    return best if scores[best] > 0.3 else "," if '"' in sample else ONE_COLUMN


def count_cells(data: bytes) -> tuple[int, int]:
    """Rows and cells, near enough, without decoding or splitting anything."""
    rows = max(data.count(b"\n"), data.count(b"\r")) + 1
    separators = max(data.count(mark) for mark in (b",", b";", b"\t", b"|"))
    if separators < rows / 2:
        separators = data.count(b" ") - 2 * data.count(b"  ") + data.count(b"   ")  # about one for each run
    return rows, rows + max(separators, 0)
