"""A utility's indices in a planner's words and units, with no more digits than the bounds support."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from itertools import starmap

from ooc_rel.model.quantities import YEAR_HOURS, ratio
from ooc_rel.model.tables import Row

_MOST_DIGITS = 3  # failure data are never better
_WIDE_GAP = 0.3  # beyond this not even one digit holds, so a range is shown
_MOST_MINUTES = 180  # a longer time is given in hours
_MOST_DECIMALS = 12  # of a percentage
_FIGURES = "saifi", "saidi", "caidi", "maifi", "ens"
_NONE = "\N{EN DASH}"


def rounded_text(value: float | None, digits: int = _MOST_DIGITS, rounding: str = ROUND_HALF_EVEN) -> str:
    """A figure to a few significant digits, with an exponent only if it is tiny or huge."""
    if value is None:
        return _NONE
    if not value:
        return "0"
    text = f"{Context(digits, rounding).create_decimal(Decimal(value)):.{digits - 1}e}"
    return f"{Decimal(text):,f}" if 1e-5 <= abs(value) < 1e12 else text


def amount_text(value: float) -> str:
    """Customers or demand. All digits before the point are kept, since they are counted."""
    return f"{value:,.0f}" if value >= 100 or value == round(value) else f"{value:.3g}"


def _digits(value: float | None, gap: float) -> int:
    """The most digits whose last is uncertain by no more than one, given a relative gap. At least one."""
    if not value or not gap:
        return _MOST_DIGITS
    known = math.floor(math.log10(value)) + 1 - math.ceil(math.log10(value) + math.log10(gap / 2))
    return min(max(known, 1), _MOST_DIGITS)


def _availability_text(hours: float, digits: int, rounding: str = ROUND_HALF_EVEN) -> str:
    """A percentage that shows `digits` of what it lacks of 100."""
    lack = 100 * hours / YEAR_HOURS
    decimals = min(max(digits - 1 - math.floor(math.log10(lack)), 0), _MOST_DECIMALS) if lack else 0
    return f"{(100 - Decimal(lack)).quantize(Decimal(10) ** -decimals, rounding):f}%"


def _time_unit(hours: float) -> tuple[str, int]:
    return ("minutes", 60) if 60 * hours <= _MOST_MINUTES else ("hours", 1)


def _texts(row: Row, scales: dict[str, int]) -> dict[str, str]:
    """Only SAIDI has bounds, so the other figures are taken to have its relative gap."""
    lower, upper = row["saidi_bounds"]["lower"], row["saidi_bounds"]["upper"]
    gap = ratio(upper - lower, upper) or 0.0
    values = {name: row[name] and row[name] * scales.get(name, 1) for name in _FIGURES}
    texts = {name: rounded_text(value, _digits(value, gap)) for name, value in values.items()}
    if row["saidi"] is None:  # a district with demand, and no customers
        return texts | {"asai": _NONE}
    digits = min(_digits(upper * scales["saidi"], gap) + 1, _MOST_DIGITS)
    ends = (lower * scales["saidi"], digits, ROUND_FLOOR), (upper * scales["saidi"], digits, ROUND_CEILING)
    texts["range"] = " to ".join(starmap(rounded_text, ends))
    if gap > _WIDE_GAP:
        worst, best = _availability_text(upper, 1, ROUND_FLOOR), _availability_text(lower, 1, ROUND_CEILING)
        return texts | {"saidi": texts["range"], "asai": f"{worst} to {best}"}
    return texts | {"asai": _availability_text(row["saidi"], min(_digits(row["saidi"] / YEAR_HOURS, gap), 2))}


def index_texts(rows: Sequence[Row]) -> list[dict[str, str]]:
    """The indices of each row as text, and the units of `saidi` and `caidi`, which all rows share."""
    (saidi_unit, saidi_scale), (caidi_unit, caidi_scale) = (
        _time_unit(max(row[name] or 0.0 for row in rows)) for name in ("saidi", "caidi")
    )
    units = {"saidi_unit": saidi_unit, "caidi_unit": caidi_unit}
    return [_texts(row, {"saidi": saidi_scale, "caidi": caidi_scale}) | units for row in rows]
