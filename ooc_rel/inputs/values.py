"""Probabilities, sizes and durations as users write them. A ValueError here says what to write instead."""

import math
import re
from decimal import Context, Decimal
from functools import lru_cache

from ooc_rel.errors import quoted
from ooc_rel.inputs.numbers import split_number
from ooc_rel.model.probability import Probability

_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_QUANTITY = re.compile(rf"\s*({_NUMBER})\s*([a-z]*)")
_DECIMAL_COMMA = re.compile(r"(?<=[0-9]),(?![0-9]{3})")
WIDE = Context(prec=60)
_SMALLEST_PROBABILITY = Decimal("1e-300")

_BYTES = {"": 1, "b": 1}
for _power, _prefix in enumerate("kmgtp", start=1):
    _BYTES |= {_prefix: 1024**_power, f"{_prefix}ib": 1024**_power, f"{_prefix}b": 1000**_power}
SECONDS = {
    name: length
    for length, names in (
        (0.001, ["ms"]),
        (1, ["", "s", "sec", "second", "seconds"]),
        (60, ["m", "min", "mins", "minute", "minutes"]),
        (3600, ["h", "hr", "hrs", "hour", "hours"]),
        (86400, ["d", "day", "days"]),
        (7 * 86400, ["w", "week", "weeks"]),
        (365 * 86400, ["y", "yr", "a", "year", "years"]),
    )
    for name in names
}


def probability_of(works: Decimal, fails: Decimal) -> Probability:
    if 0 < min(works, fails) < _SMALLEST_PROBABILITY:
        raise ValueError("this probability is within 1e-300 of certainty. Write 0 or 1, or a milder value.")
    return Probability(abs(float(works)), abs(float(fails)))


def parse_share(text: str, unit: str = "") -> Decimal:
    """A plain number or a percentage. `unit` applies if the text has none."""
    value, own_unit = split_number(text)
    if (own_unit or unit) not in ("", "%"):
        raise ValueError(f"{quoted(text)} is not a number. Write one such as 0.99, 99.9% or 1e-6.")
    return value.scaleb(-2, WIDE) if own_unit or unit else value


@lru_cache(maxsize=4096)
def parse_reliability(text: str, unit: str = "") -> Probability:
    """Both chances from decimal text. The subtraction is done in decimal, so each is rounded once."""
    if not 0 <= (value := parse_share(text, unit)) <= 1:
        raise ValueError(
            f"{quoted(text)} is outside [0, 1]. Write a probability such as 0.99, or a percentage with its "
            "% sign, which may also stand in the column's title."
        )
    return probability_of(value, WIDE.subtract(1, value))


def parse_failure(text: str, unit: str = "") -> Probability:
    fails, works = parse_reliability(text, unit)
    return Probability(works, fails)


def _quantity(text: str, units: dict[str, float] | dict[str, int]) -> float | None:
    match = _QUANTITY.fullmatch(_DECIMAL_COMMA.sub(".", text.strip().lower()))
    if match is None or match[2] not in units:
        return None
    value = float(match[1]) * units[match[2]]
    return value if value >= 0 and math.isfinite(value) else None


def parse_size(text: str) -> int:
    if not (size := _quantity(text, _BYTES)):
        raise ValueError(f"{quoted(text)} is not a size. Write one such as 512MiB or 2GiB.")
    return int(size)


def parse_duration(text: str) -> float:
    """Seconds, from `90`, `8h` or `1h 30m`."""
    terms = [_quantity(term, SECONDS) for term in re.split(r"(?<=[a-df-z])\s*(?=[0-9])", text.lower())]
    if None in terms:
        raise ValueError(f"{quoted(text)} is not a duration. Write one such as 90s, 15m or 8h.")
    return sum(term for term in terms if term)
