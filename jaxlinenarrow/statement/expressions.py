"""Arithmetic on the quantities of named peaks. It is parsed into a tree, and never run as code."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..vocabulary.choices import QUANTITIES
from .mistakes import unknown

# Enough for a share of fifty areas, and far from what would exhaust the parser's stack.
LONGEST, DEEPEST = 2000, 64

Key = tuple[str, str]  # a peak's name, and one of its quantities
OWN = ""  # stands for the peak in the key of a bare name, such as `x` or `area`

# They take NumPy arrays, so a tie, which JAX may evaluate, has none. `sum` is over the peaks.
ELEMENTWISE = {
    name: getattr(np, name)
    for name in ("sin", "cos", "tan", "radians", "sqrt", "log", "log10", "exp", "abs")
}
FUNCTIONS = ELEMENTWISE | {"sum": partial(np.nansum, axis=-1, keepdims=True)}

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?(?![\w.])")
_SIGN = re.compile(r"\*\*|[-+*/()]")
_WORD, _CALL = re.compile(r"[^\W\d]\w*(?![\w.])"), re.compile(r"\w+(?=\s*\()")
_STRANGER = re.compile(r"""(\w+|"[^"]*"|'[^']*')\.\w+""")
_SYNTAX = "Use numbers, quantities such as name.area, + - * / ** and brackets."


class Operation(NamedTuple):
    """A branch of the tree. Its leaves are floats and keys."""

    function: Any
    operands: tuple[Any, ...]


@dataclass(frozen=True)
class Expression:
    """A fixed number or a tie. It can be hashed, so it may be a static argument of JAX."""

    text: str
    tree: Any

    @classmethod
    def constant(cls, value: float) -> Expression:
        return cls(repr(value), value)

    @cached_property
    def needs(self) -> frozenset[Key]:
        return frozenset(_keys(self.tree))

    def evaluate(self, values: Mapping[Key, Any]) -> Any:
        """The value, from NumPy or JAX arrays for what it `needs`. A constant gives a float."""
        return _evaluate(self.tree, values)


def parse(
    text: str,
    peaks: Collection[str],
    variables: Collection[str] = (),
    functions: Mapping[str, Any] | None = None,
) -> Expression:
    """Understand an expression on the peaks of these names, and on these bare names."""
    if len(text) > LONGEST:
        raise InputError(f"The expression has over {LONGEST} characters. Shorten it.")
    # Python's parser sees only signs, and a placeholder for each number or quantity.
    words, leaves = _tokens(text.replace("\N{MINUS SIGN}", "-"), peaks, variables, functions or {})
    try:
        return Expression(text, _tree(ast.parse(" ".join(words), mode="eval").body, leaves, 0))
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(f"{_short(text)} is not complete arithmetic. {_SYNTAX}") from None


def _tokens(
    text: str, peaks: Collection[str], variables: Collection[str], functions: Mapping[str, Any]
) -> tuple[list[str], dict[str, Any]]:
    """A name may hold any character, as `C=O` does, so those of the model are tried first."""
    spellings = {f"{mark}{name}{mark}": name for mark in ('"', "'", "") for name in peaks}
    names = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True))) or "(?!)"
    reference = re.compile(rf"({names})\.([^\W\d]\w*)")
    words: list[str] = []
    leaves: dict[str, Any] = {}
    while text := text.lstrip():
        word = f"leaf{len(leaves)}"
        if found := reference.match(text):
            if found[2] not in QUANTITIES:
                raise unknown("quantity", found[2], QUANTITIES)
            leaves[word] = spellings[found[1]], found[2]
        elif found := _NUMBER.match(text):
            leaves[word] = _finite(float(found[0]))
        elif found := _SIGN.match(text):
            word = found[0]
        elif (found := _CALL.match(text)) and found[0] in functions:
            word = f"function{len(leaves)}"
            leaves[word] = functions[found[0]]
        elif (found := _WORD.match(text)) and found[0] in variables:
            leaves[word] = OWN, found[0]
        else:
            raise _not_understood(text, peaks, variables, functions)
        words.append(word)
        text = text[found.end() :]
    return words, leaves


def _not_understood(
    rest: str, peaks: Collection[str], variables: Collection[str], functions: Collection[str]
) -> InputError:
    if found := _STRANGER.match(rest):
        return unknown("peak", found[1].strip("\"'"), peaks)
    if (found := re.match(r"\w+", rest)) and found[0] in peaks:
        return InputError(f"Say which quantity of {found[0]!r} is meant, as in {found[0]}.area.")
    if functions and (found := _CALL.match(rest)):
        return unknown("function", found[0], functions)
    if variables and (found := _WORD.match(rest)):
        return unknown("quantity", found[0], variables)
    return InputError(f"The expression cannot be read from {_short(rest)} on. {_SYNTAX}")


def _tree(node: ast.AST, leaves: Mapping[str, Any], depth: int) -> Any:
    if depth > DEEPEST:
        raise InputError(f"The expression is over {DEEPEST} operations deep. Simplify it.")
    if isinstance(node, ast.Name):
        return leaves[node.id]
    if isinstance(node, ast.Call) and len(node.args) == 1 and not node.keywords:
        parts, function = node.args, leaves.get(getattr(node.func, "id", ""))
    elif isinstance(node, ast.BinOp | ast.UnaryOp):
        parts = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
        function = _OPERATORS.get(type(node.op))
    else:
        raise SyntaxError
    if not callable(function):
        raise SyntaxError
    operands = tuple(_tree(part, leaves, depth + 1) for part in parts)
    if function is operator.truediv and operands[1] == 0:
        raise InputError("The expression divides by zero. Check its numbers.")
    if not all(isinstance(operand, float) for operand in operands):
        return Operation(function, operands)
    if function is FUNCTIONS["sum"]:
        raise InputError("sum adds up a quantity over the peaks, as in sum(area).")
    try:
        with np.errstate(all="ignore"):
            return _finite(function(*operands))
    except ArithmeticError:
        return _finite(math.inf)


def _finite(value: float | complex) -> float:
    if isinstance(value, complex) or not math.isfinite(value):
        raise InputError("Part of the expression is not a finite, real number. Check its numbers.")
    return float(value)


def _keys(tree: Any) -> list[Key]:
    if isinstance(tree, Operation):
        return [key for operand in tree.operands for key in _keys(operand)]
    return [] if isinstance(tree, float) else [tree]


def _evaluate(tree: Any, values: Mapping[Key, Any]) -> Any:
    if isinstance(tree, Operation):
        return tree.function(*(_evaluate(operand, values) for operand in tree.operands))
    return tree if isinstance(tree, float) else values[tree]


def _short(text: str, most: int = 60) -> str:
    return repr(text[:most] + "..." * (len(text) > most))
