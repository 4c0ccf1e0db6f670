"""Parting the text of a .m file into statements, without its comments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

# A quote that follows a value transposes it. Any other opens a string.
_MARK = re.compile(r"""(?<![\w)\]}.'])'(?:[^']|'')*+'|"[^"]*+"|\.\.\.|[%#;,()\[\]{}]""")
_PLAIN_ROW = re.compile(r"[-+\d.eE\s,]*+;?\s*+")


@dataclass
class Statement:
    """In brackets, each row of a matrix is one of its parts. Each has the line on which it begins."""

    parts: list[tuple[int, str]] = field(default_factory=list)
    is_closed: bool = True  # False where the file ends within its brackets

    @property
    def line(self) -> int:
        return self.parts[0][0]

    @property
    def text(self) -> str:
        return ";".join(text for _, text in self.parts)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Those outside block comments."""
    depth = 0
    for number, line in enumerate(re.split(r"\r*\n|\r", text), start=1):
        bare = line.strip()
        if bare in ("%{", "#{"):
            depth += 1
        elif depth:
            depth -= bare in ("%}", "#}")
        elif not bare.startswith(("%", "#")):
            yield number, line


def statements_in(text: str) -> Iterator[Statement]:
    statement, pieces, begins, depth = Statement(), list[str](), 0, 0

    def add(piece: str, number: int) -> None:
        nonlocal begins
        if pieces or piece.strip():
            begins = begins if pieces else number
            pieces.append(piece)

    def end_part() -> None:
        if pieces:
            statement.parts.append((begins, "".join(pieces).strip()))
        pieces.clear()

    for number, line in _lines(text):
        if depth and not pieces and "..." not in line and _PLAIN_ROW.fullmatch(line):
            add(line.replace(";", ""), number)
            end_part()
            continue
        start, stop, is_continued = 0, len(line), False
        for mark in _MARK.finditer(line):
            sign = mark[0]
            if sign in ("%", "#", "..."):
                stop, is_continued = mark.start(), sign == "..."
                break
            depth = max(depth + (sign in ("(", "[", "{")) - (sign in (")", "]", "}")), 0)
            if sign == ";" or (sign == "," and not depth):
                add(line[start : mark.start()], number)
                end_part()
                start = mark.end()
                if not depth and statement.parts:
                    yield statement
                    statement = Statement()
        add(line[start:stop] + " ", number)
        if not is_continued:
            end_part()
            if not depth and statement.parts:
                yield statement
                statement = Statement()
    end_part()
    if statement.parts:
        statement.is_closed = not depth
        yield statement
