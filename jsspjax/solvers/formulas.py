"""Priority rules that are written as formulas. A formula is parsed into arrays, and never run.

It becomes a list of instructions on numbered registers, so one compiled program serves them all.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from jsspjax.errors import InputError

TIMES = (
    "duration",
    "next_duration",
    "work_left",
    "work_at_next",
    "now",
    "due",
    "slack",
    "waited",
    "age",
    "queue_work",
)
NAMES = (*TIMES, "operations_left", "weight", "queue_length")
"""Each has the register of its number."""
OPERATORS = ("+", "-", "*", "/", "min", "max")
MAX_OPERATORS = 255
MAX_DEPTH = 64
"""Of brackets and signs within one another."""
REGISTERS = len(NAMES) + MAX_OPERATORS.bit_length()
"""A tree needs one for each doubling of its size, if its larger branch is worked out first."""
CONSTANT = -1

_LARGEST_NUMBER = float(np.finfo(np.float32).max)
_LARGEST_WHOLE_FACTOR = 2**15
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|\w+|\S")


class Formula(NamedTuple):
    """Arrays whose shapes are the same for every formula."""

    steps: Any
    """Rows of an operator, the registers of its two operands, and that of its result."""
    constants: Any
    """For each step, the operands whose register is CONSTANT."""
    length: Any
    """The steps in use. The last leaves the value in the first register after the names."""
    factors: Any
    """With a length of 0, the formula is the sum of the TIMES with these whole factors."""
    needs_due_dates: Any


class _Node(NamedTuple):
    operator: str
    left: _Term
    right: _Term
    size: int


_Term = _Node | str | float


def parse_formula(text: str) -> Formula:
    """An error says at which character the formula goes wrong."""
    parser = _Parser(text)
    tree = parser.whole()
    steps = np.zeros((MAX_OPERATORS + 1, 4), np.int32)
    constants = np.zeros((MAX_OPERATORS + 1, 2), np.float32)
    factors, length = _factors_of(tree), 0

    def emit(term: _Term, free: int) -> int:
        """The register that then holds its value."""
        nonlocal length
        if not isinstance(term, _Node):
            return NAMES.index(term) if isinstance(term, str) else CONSTANT
        operands, registers = (term.left, term.right), [0, 0]
        first, second = (0, 1) if _size(term.left) >= _size(term.right) else (1, 0)
        registers[first] = emit(operands[first], free)
        registers[second] = emit(operands[second], free + 1)
        steps[length] = OPERATORS.index(term.operator), *registers, free
        constants[length] = [one if isinstance(one, float) else 0 for one in operands]
        length += 1
        return free

    if factors is None:
        emit(tree if isinstance(tree, _Node) else _Node("+", tree, 0.0, 1), len(NAMES))
        factors = np.zeros(len(TIMES) + 1)
    needs_due_dates = np.bool_(bool(parser.names & {"due", "slack"}))
    whole = factors[:-1].astype(np.int32)
    return Formula(steps, constants, np.int32(length), whole, needs_due_dates)


def _size(term: _Term) -> int:
    return term.size if isinstance(term, _Node) else 0


def _factors_of(term: _Term) -> np.ndarray | None:
    """Of each time, and then the constant, if the term is such a sum with small whole factors."""
    if isinstance(term, float):
        return np.append(np.zeros(len(TIMES)), term)
    if isinstance(term, str):
        return np.eye(len(TIMES) + 1)[TIMES.index(term)] if term in TIMES else None
    left, right = _factors_of(term.left), _factors_of(term.right)
    if left is None or right is None:
        return None
    if term.operator in ("+", "-"):
        factors = left + right if term.operator == "+" else left - right
    elif term.operator == "*" and not (left[:-1].any() and right[:-1].any()):
        factors = left * right[-1] if left[:-1].any() else right * left[-1]
    else:
        return None
    is_whole = (factors[:-1] % 1 == 0).all() and np.abs(factors).max() <= _LARGEST_WHOLE_FACTOR
    return factors if is_whole else None


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = _TOKEN.finditer(text.replace("\N{MINUS SIGN}", "-"))
        self._end, self._operators = len(text), 0
        self.names: set[str] = set()
        self._token, self._place = "", 0
        self._take()

    def whole(self) -> _Term:
        tree = self._sum(0)
        if self._token:
            raise self._expected("an operator")
        return tree

    def _sum(self, depth: int) -> _Term:
        term = self._product(depth)
        while self._token in ("+", "-"):
            term = self._node(self._take(), term, self._product(depth))
        return term

    def _product(self, depth: int) -> _Term:
        term = self._factor(depth)
        while self._token in ("*", "/"):
            term = self._node(self._take(), term, self._factor(depth))
        return term

    def _factor(self, depth: int) -> _Term:
        token = self._token
        if depth > MAX_DEPTH:
            raise self._error(f"the formula is nested deeper than the limit of {MAX_DEPTH}")
        if token in ("+", "-"):
            self._take()
            term = self._factor(depth + 1)
            if token == "+":
                return term
            return -term if isinstance(term, float) else self._node("-", 0.0, term)
        if token == "(":
            self._take()
            term = self._sum(depth + 1)
            self._require(")")
            return term
        if token in ("min", "max"):
            return self._call(depth)
        if token in NAMES:
            self.names.add(token)
            return self._take()
        if re.match(r"\.?[0-9]", token):
            if float(token) > _LARGEST_NUMBER:
                raise self._error(f"the number {token[:20]} is too large")
            return float(self._take())
        if token.isidentifier():
            raise self._error(f"there is no name {token[:40]!r}; the names are {', '.join(NAMES)}")
        raise self._expected("a name, a number or a bracket")

    def _call(self, depth: int) -> _Term:
        function = self._take()
        self._require("(")
        term = self._sum(depth + 1)
        self._require(",")
        term = self._node(function, term, self._sum(depth + 1))
        while self._token == ",":
            self._take()
            term = self._node(function, term, self._sum(depth + 1))
        self._require(")")
        return term

    def _node(self, operator: str, left: _Term, right: _Term) -> _Node:
        self._operators += 1
        if self._operators > MAX_OPERATORS:
            raise self._error(f"the formula has more than the limit of {MAX_OPERATORS} operators")
        return _Node(operator, left, right, 1 + _size(left) + _size(right))

    def _take(self) -> str:
        taken, found = self._token, next(self._tokens, None)
        self._token, self._place = (found[0], found.start()) if found else ("", self._end)
        return taken

    def _require(self, token: str) -> None:
        if self._token != token:
            raise self._expected(repr(token))
        self._take()

    def _expected(self, what: str) -> InputError:
        found = repr(self._token[:40]) if self._token else "the end"
        return self._error(f"expected {what}, and found {found}")

    def _error(self, cause: str) -> InputError:
        return InputError(f"at character {self._place + 1}, {cause}")
