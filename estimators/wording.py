"""Numbers as people read them. Rounding never makes a claim look better: bounds go up, confidences down."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Literal

Value = bool | int | float | str | None
ValueKind = Literal["bound", "limit", "confidence", "count", "number", "text"]
Measure = Literal["pfd", "rate_per_h"]

UNITS: dict[Measure, str] = {"pfd": "per demand", "rate_per_h": "per hour"}


def _rounded(value: float, digits: int, rounding: str) -> str:
    # Fourteen digits drop the noise of binary arithmetic, so that 3 × 1e-8 reads 3e-8 whichever way it is rounded.
    number = Context(prec=digits, rounding=rounding).normalize(Decimal(f"{value:.14g}"))
    if number == 0 or Decimal("0.01") <= abs(number) < 10**6:
        return f"{number:,f}"
    return f"{number:e}".replace("e+", "e")


def format_bound(value: float, digits: int = 3) -> str:
    """An upper bound or an amount still needed, rounded up: 1.441e-4 reads 1.45e-4."""
    return _rounded(value, digits, ROUND_CEILING)


def format_limit(value: float, digits: int = 3) -> str:
    """A target, a budget or an amount credited, rounded down."""
    return _rounded(value, digits, ROUND_FLOOR)


def format_number(value: float, digits: int = 4) -> str:
    """A figure that claims nothing, rounded to the nearest."""
    return _rounded(value, digits, ROUND_HALF_EVEN)


def format_confidence(value: float) -> str:
    """A confidence in percent, rounded down, with the digits that tell 99.999% from 99.99%. Never 100%."""
    percent = min(Decimal(f"{value:.14g}") * 100, Decimal("99.9999999999"))
    places = max(2, -(100 - percent).adjusted() + 1)
    return f"{percent.quantize(Decimal(10) ** -places, ROUND_FLOOR).normalize():f}%"


def format_value(value: Value, kind: ValueKind, digits: int = 4) -> str:
    """Any figure or table cell of a `MethodResult`."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str) or kind == "text":
        return str(value)
    if kind == "count":
        return f"{value:,.0f}" if isinstance(value, float) else f"{value:,}"
    if kind == "confidence":
        return format_confidence(value)
    return {"bound": format_bound, "limit": format_limit, "number": format_number}[kind](value, digits)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def with_failures(amount: str, failures: int) -> str:
    if amount.startswith("0 "):
        return amount
    return f"{amount} with {counted(failures, 'failure') if failures else 'no failure'}"


def format_bound_beside(bound: float, limit: float | None) -> str:
    """A bound that just meets its limit gets the digits that show it."""
    digits = 3
    while limit is not None and digits < 8 and bound <= limit < float(format_bound(bound, digits).replace(",", "")):
        digits += 1
    return format_bound(bound, digits)


def bound_in_words(bound: float, measure: Measure, limit: float | None = None) -> str:
    if measure == "pfd" and bound >= 1:
        return "no bound below 1 follows"
    what = "probability of failure" if measure == "pfd" else "failure rate"
    return f"the {what} is at most {format_bound_beside(bound, limit)} {UNITS[measure]}"


def listed(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
