"""From raw to physical values. A conversion gives numbers, or objects where some of its values are text."""

import ast
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ingest.can.bits import scaled

Values = NDArray[Any]
Conversion = Callable[[Values], Values]
Meaning = str | float | Conversion | None  # None leaves the raw value

_LONGEST_FORMULA = 1000
_OPERATORS: dict[type, Callable[..., Values]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, Callable[..., Values]] = {
    name: getattr(np, name)
    for name in [
        "abs",
        "sqrt",
        "exp",
        "log",
        "log10",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "pow",
    ]
} | {"ln": np.log}


def linear(offset: float, factor: float) -> Conversion:
    return lambda raw: scaled(raw, factor, offset)


def rational(p: Sequence[float]) -> Conversion:
    if not (p[0] or p[3] or p[4]) and p[5]:
        return linear(p[2] / p[5], p[1] / p[5])
    return lambda raw: np.polyval(p[:3], raw.astype(float)) / np.polyval(p[3:6], raw.astype(float))


def interpolated(pairs: Sequence[float]) -> Conversion:
    keys, values = _sorted_pairs(pairs)
    return lambda raw: np.interp(raw, keys, values)


def nearest(pairs: Sequence[float]) -> Conversion:
    """Halfway between two keys, the lower counts."""
    keys, values = _sorted_pairs(pairs)
    return lambda raw: np.where(np.isnan(raw), math.nan, values[np.searchsorted((keys[1:] + keys[:-1]) / 2, raw)])


def _sorted_pairs(pairs: Sequence[float]) -> tuple[Values, Values]:
    keys, values = np.array(sorted(zip(pairs[::2], pairs[1::2], strict=True), key=lambda pair: pair[0])).T
    return keys, values


def by_range(ranges: Sequence[tuple[float, float, Meaning]], default: Meaning) -> Conversion:
    """A range includes its upper end for integers. For floats it does only if that is all that it holds."""
    has_text = any(isinstance(meaning, str) for *_, meaning in (*ranges, (default,)))

    def convert(raw: Values) -> Values:
        distinct, places = np.unique(raw, return_inverse=True)
        values, left = distinct.astype(object), ~np.isnan(distinct)
        for low, high, meaning in (*ranges, (None, None, default)):
            chosen = left.copy()
            if low is not None and high is not None:
                chosen &= (distinct >= low) & (
                    distinct < high if raw.dtype.kind == "f" and low < high else distinct <= high
                )
            if meaning is not None and chosen.any():
                values[chosen] = meaning(distinct[chosen]) if callable(meaning) else meaning
            left &= ~chosen
        is_text = has_text or any(isinstance(value, str) for value in values)
        converted: Values = (values if is_text else values.astype(float))[places]
        return converted

    return convert


def by_text(table: dict[str, str | float], default: str | float | None) -> Conversion:
    return lambda raw: np.array([table.get(text, text if default is None else default) for text in raw], object)


def formula(text: str) -> Conversion:
    """Arithmetic on X. It is parsed, and never run as code."""
    try:
        calculate = _term(ast.parse(text[: _LONGEST_FORMULA + 1].strip().replace("^", "**"), mode="eval").body)
    except (SyntaxError, KeyError, RecursionError, OverflowError, MemoryError):
        calculate = None
    if calculate is None or len(text) > _LONGEST_FORMULA:
        raise ValueError(f"its formula {text[:60]!r} is more than arithmetic")
    return lambda raw: calculate(raw.astype(float))


def _term(node: ast.expr) -> Conversion:
    match node:
        case ast.Name(id="X" | "X1" | "x" | "x1"):
            return lambda x: x
        case ast.Constant(value=int() | float() as value):
            number = float(value)
            return lambda x: np.full(len(x), number)
        case ast.BinOp(left=left, op=operator, right=right):
            function, operands = _OPERATORS[type(operator)], [left, right]
        case ast.UnaryOp(op=sign, operand=operand):
            function, operands = _OPERATORS[type(sign)], [operand]
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]) if len(operands) == 1 + (name == "pow"):
            function = _FUNCTIONS[name]
        case _:
            raise SyntaxError
    terms = [_term(operand) for operand in operands]
    return lambda x: function(*(term(x) for term in terms))
