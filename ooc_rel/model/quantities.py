"""Sizes, durations and ratios as results give them."""

import math
from decimal import Decimal

YEAR_HOURS = 365 * 24
YEAR_SECONDS = YEAR_HOURS * 3600
_MOST_DIGITS = 4300


def ratio(above: float, below: float) -> float | None:
    """The quotient, or None if it is not finite, which JSON could not hold."""
    return above / below if below and math.isfinite(above / below) else None


def size_text(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB", "TiB"):
        if size < 1024:
            return f"{size:.0f} {unit}" if unit == "B" else f"{size:.1f} {unit}"
        size /= 1024
    return f"{size:.3g} PiB"


def duration_text(seconds: float) -> str:
    for unit, length in (("years", YEAR_SECONDS), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.1f} s"


def count_text(count: float) -> str:
    """A count that is only an estimate, to two digits."""
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e12 else f"{count:.1e}"


def whole_or_digits(count: int | str) -> int | str:
    """The count, or its digits as text if it has more than Python will print, or read from JSON."""
    return count if isinstance(count, str) or count < 10**_MOST_DIGITS else f"{Decimal(count):f}"


def whole_text(count: int | str) -> str:
    return f"{count:,}" if isinstance(count, int) and count < 10**24 else f"{Decimal(count):.6e}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith(('x', 'ch', 's')) else 's'}"
