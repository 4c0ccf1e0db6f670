"""The lines of a script, and the parameters of a line, parted as OpenDSS parts them."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from engine.reading.files.text import decode

_MOST_TOKENS = 100_000  # an array is one token, so no real line comes near
_QUOTES = {"(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}
_BARE = r"(?:[^ \t,=!/]+|/(?!/))*"
_TOKEN = re.compile(rf"""(\([^)]*\)?|\[[^\]]*\]?|\{{[^}}]*\}}?|"[^"]*"?|'[^']*'?|{_BARE})[ \t]*([,=]?)[ \t]*""")
_NEEDS_QUOTES = re.compile(r"""[ \t,=!]|//|^[(\[{"']""")
# Control codes and hard spaces come from word processors. No command needs them, and a NUL would cut one short.
_AS_SPACES = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\xa0\ufeff]")


class Parameter(NamedTuple):
    name: str  # blank for a value that goes by its place
    value: str
    quote: str = ""  # the mark that opened it; in quotes, OpenDSS works out arithmetic


def lines_of(data: bytes) -> Iterator[tuple[int, str]]:
    """With their numbers. A block comment takes whole lines, from one that begins with /* to one that holds */."""
    text = _AS_SPACES.sub(" ", decode(data)[0])
    is_in_comment = False
    for number, line in enumerate(re.split(r"\r{0,2}\n|\r", text), start=1):
        line = line.strip()
        if is_in_comment or line.startswith("/*"):
            is_in_comment = "*/" not in line
        elif line and not line.startswith(("!", "//")):
            yield number, line


def parameters_of(line: str) -> Iterator[Parameter]:
    """Up to a comment or an empty value, where OpenDSS stops too."""
    name = None
    for match in islice(_TOKEN.finditer(line), _MOST_TOKENS):
        token, delimiter = match.groups()
        quote = token[0] if token[:1] in _QUOTES else ""
        text = token[1:].removesuffix(_QUOTES[quote]) if quote else token
        if name is None and delimiter == "=":
            name = text
        elif text:
            yield Parameter(name or "", text, quote)
            name = None
        else:
            return


def written(value: str, quote: str = "") -> str:
    """As one token, whatever it holds. Raises ValueError if no kind of quotes can hold it."""
    if not quote and not _NEEDS_QUOTES.search(value):
        return value
    for opening in (*quote, *_QUOTES):
        if _QUOTES[opening] not in value:
            return f"{opening}{value}{_QUOTES[opening]}"
    raise ValueError(value)
