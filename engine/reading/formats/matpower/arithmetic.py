"""The plain arithmetic with which case files convert their units. Nothing is run: all else is not understood."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.powerflow.compute import Floats, Ints

_TOKEN = re.compile(r"(\s*+)((?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z]\w*(?:\.\w+)*|\.[*/^]|\S)", re.A)
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_LONGEST = 2_000  # characters; the longest conversion has a tenth of that
_DEEPEST = 20
_MOST_WORK, _WORK_PER_STEP = 12_000_000, 200  # in numbers handled


class NotUnderstoodError(Exception):
    pass


class _Token(NamedTuple):
    text: str
    follows_space: bool


def scalar(value: float) -> Floats:
    return np.full((1, 1), value, dtype=float)


class Workspace:
    """The values that are known, each as a matrix, by names such as "mpc.bus"."""

    def __init__(self) -> None:
        self.values = {"pi": scalar(np.pi)}
        self.values |= {name: scalar(float(name)) for name in ("Inf", "inf", "NaN", "nan")}
        self._work = 0

    def spend(self, numbers: float) -> None:
        """So that a small file cannot take long, or fill the memory."""
        self._work += _WORK_PER_STEP + int(numbers)
        if self._work > _MOST_WORK:
            raise NotUnderstoodError

    def value_of(self, text: str) -> Floats:
        parser = _Parser(text, self)
        with np.errstate(all="ignore"):
            value = parser.expression()
        parser.expect("")
        return value

    def assign_within(self, name: str, subscripts: str, value: Floats) -> Ints:
        """As in name(subscripts) = value. Gives the columns that changed, counted from 0."""
        parser = _Parser(subscripts, self)
        if name not in self.values:
            raise NotUnderstoodError
        with np.errstate(all="ignore"):
            rows, columns = parser.subscripts(self.values[name])
        parser.expect("")
        if value.size != 1 and value.shape != (len(rows), len(columns)):
            raise NotUnderstoodError
        self.spend(self.values[name].size)
        changed = self.values[name].copy()  # another name may hold the same matrix
        changed[np.ix_(rows, columns)] = value
        self.values[name] = changed
        return columns


class _Parser:
    """By MATLAB's precedence: powers, signs, products, sums, ranges."""

    def __init__(self, text: str, workspace: Workspace) -> None:
        if len(text) > _LONGEST:
            raise NotUnderstoodError
        self._tokens = [_Token(token, bool(space)) for space, token in _TOKEN.findall(text.strip())]
        workspace.spend(len(text) + _WORK_PER_STEP * len(self._tokens) / 10)
        self._tokens += [_Token("", True)] * 2
        self._at, self._workspace = 0, workspace
        self._in_list = [False]  # for each open bracket, whether a space parts two items
        self._ends: list[int] = []  # what "end" stands for

    def _peek(self, ahead: int = 0) -> _Token:
        return self._tokens[min(self._at + ahead, len(self._tokens) - 1)]

    def _take(self, *texts: str) -> str:
        text = self._peek().text
        if text not in texts:
            return ""
        self._at += 1
        return text

    def expect(self, text: str) -> None:
        if self._peek().text != text:
            raise NotUnderstoodError
        self._at += 1

    def _open(self, bracket: str) -> None:
        self.expect(bracket)
        self._in_list.append(bracket == "[")
        if len(self._in_list) > _DEEPEST:
            raise NotUnderstoodError

    def _close(self, bracket: str) -> None:
        self.expect(bracket)
        self._in_list.pop()

    def expression(self) -> Floats:
        first = self._sum()
        if not self._take(":"):
            return first
        last = self._sum()
        if first.size != 1 or last.size != 1 or not 0 <= last.item() - first.item() < _MOST_WORK:
            raise NotUnderstoodError
        count = int(last.item() - first.item()) + 1
        self._workspace.spend(count)
        return first + np.arange(count)[None, :]

    def _sum(self) -> Floats:
        value = self._product()
        # In a list, "1 -2" is two numbers and "1 - 2" is one.
        while not (self._in_list[-1] and self._peek().follows_space and not self._peek(1).follows_space):
            if not (sign := self._take("+", "-")):
                break
            value = self._combine(value, sign, self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while sign := self._take("*", "/", ".*", "./"):
            value = self._combine(value, sign, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        is_negative = False
        while sign := self._take("+", "-"):
            is_negative ^= sign == "-"
        return self._combine(scalar(-1), "*", operand()) if is_negative else operand()

    def _power(self) -> Floats:
        value = self._operand()
        while sign := self._take("^", ".^"):
            value = self._combine(value, sign, self._signed(self._operand))
        return value

    def _combine(self, left: Floats, sign: str, right: Floats) -> Floats:
        """Only term by term: products and powers of whole matrices are something else."""
        has_scalar = 1 in (left.size, right.size)
        fits = {"*": has_scalar, "/": right.size == 1, "^": left.size == right.size == 1}
        if not fits.get(sign, has_scalar or left.shape == right.shape):
            raise NotUnderstoodError
        self._workspace.spend(max(left.size, right.size))
        return np.asarray(_OPERATIONS[sign[-1]](left, right))

    def _operand(self) -> Floats:
        text = self._peek().text
        if text == "[":
            return self._list()
        if text == "(":
            return self._in_parentheses()
        self._at += 1
        if re.match(r"\.?[0-9]", text):
            return scalar(float(text))
        if text == "end" and self._ends:
            return scalar(self._ends[-1])
        has_arguments = self._peek().text == "(" and not (self._in_list[-1] and self._peek().follows_space)
        if (value := self._workspace.values.get(text)) is not None:
            return value[np.ix_(*self.subscripts(value))] if has_arguments else value
        if text not in _FUNCTIONS or not has_arguments:
            raise NotUnderstoodError
        argument = self._in_parentheses()
        self._workspace.spend(argument.size)
        return _FUNCTIONS[text](argument)

    def _in_parentheses(self) -> Floats:
        self._open("(")
        value = self.expression()
        self._close(")")
        return value

    def _list(self) -> Floats:
        """One row."""
        self._open("[")
        items = []
        while self._peek().text != "]":
            items.append(self.expression())
            if not (self._take(",") or self._peek().follows_space or self._peek().text == "]"):
                raise NotUnderstoodError
        self._close("]")
        if not items or any(len(item) != 1 for item in items):
            raise NotUnderstoodError
        self._workspace.spend(sum(item.size for item in items))
        return np.hstack(items)

    def subscripts(self, matrix: Floats) -> tuple[Ints, Ints]:
        """The rows and columns, counted from 0."""
        self._open("(")
        rows = self._subscript(matrix.shape[0])
        self.expect(",")
        columns = self._subscript(matrix.shape[1])
        self._close(")")
        self._workspace.spend(len(rows) * len(columns))
        return rows, columns

    def _subscript(self, size: int) -> Ints:
        if self._take(":"):
            return np.arange(size)
        self._ends.append(size)
        places = self.expression().ravel()
        self._ends.pop()
        if not np.all((places >= 1) & (places <= size) & (places == places.round())):
            raise NotUnderstoodError
        return places.astype(np.int64) - 1
