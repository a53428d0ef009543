"""A part's probability from what engineers know of it. A ValueError here says what to write instead."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from typing import NamedTuple

from ooc_rel.errors import quoted
from ooc_rel.inputs.numbers import split_number
from ooc_rel.inputs.values import SECONDS, parse_failure, parse_reliability, probability_of
from ooc_rel.model.probability import Probability

_KILOMETRES = {
    "": Decimal(1),
    "km": Decimal(1),
    "m": Decimal("0.001"),
    "mi": Decimal("1.609344"),
    "miles": Decimal("1.609344"),
}
_PER = re.compile(r"(?:1|failures?|faults?|cuts?)?\s*(?:/|per)?\s*(.*?)(?:\^-1)?", re.DOTALL)
_PER_KILOMETRE = re.compile(r"\s*(?:/|per)\s*km|km\s*[-*·/]?\s*")
_FIT_SECONDS = 3600 * 10**9
_CONTEXT = Context(prec=40)
_LEADING = ("reliability", "failure", "mtbf", "failure_rate", "failure_rate_per_km")


class Stated(NamedTuple):
    """A value's text, the unit in its column's title, and where it comes from."""

    text: str
    unit: str
    origin: str


class _Timed(NamedTuple):
    """A duration or a rate, with the seconds in its unit if it has one."""

    number: Decimal
    seconds: Decimal | None
    origin: str


def direct_probability(reliability: Stated | None, failure: Stated | None) -> Probability | None:
    stated = [
        parse(*value[:2])
        for parse, value in ((parse_reliability, reliability), (parse_failure, failure))
        if value
    ]
    if len(stated) == 2 and abs(stated[0].works - stated[1].works) > 1e-12:
        raise ValueError("reliability and failure do not add up to 1. Keep one of them.")
    if len(stated) == 2 and stated[1].fails < 0.5:
        return stated[1]  # the smaller figure carries more digits
    return stated[0] if stated else None


@dataclass
class Measures:
    """For links or for nodes, as `kind` says. `defaults` are the config's values, by role."""

    kind: str
    defaults: Mapping[str, Stated]
    time_unit: str | None = None
    stated_marks: str | None = None  # decimal marks: those of the config, and those that the file suggests
    likely_marks: str = ".,"

    def _number(self, value: Stated) -> tuple[Decimal, str]:
        likely_marks = ".," if value in self.defaults.values() else self.likely_marks
        number, unit = split_number(value.text, self.stated_marks or likely_marks)
        if number < 0:
            raise ValueError(f"{quoted(value.text)} is negative, which {value.origin} cannot be. Correct it.")
        return number, unit or value.unit

    def _timed(self, value: Stated, is_rate: bool) -> _Timed:
        number, unit = self._number(value)
        if is_rate and (per := _PER.fullmatch(_PER_KILOMETRE.sub("", unit[:100]))):
            unit = per[1]
        unit = unit or self.time_unit or ""
        seconds = _FIT_SECONDS if is_rate and unit == "fit" else SECONDS.get(unit)
        if seconds is None or unit == "m":  # minutes or months
            example = "1e-5/h, 0.2/year or 500 FIT" if is_rate else "4 h, 30 min or 5 years"
            raise ValueError(f"{value.origin} has the unknown unit {quoted(unit)}. Write it as in {example}.")
        return _Timed(number, Decimal(str(seconds)) if unit else None, value.origin)

    def _length(self, value: Stated) -> Decimal:
        number, unit = self._number(value)
        if unit not in _KILOMETRES:
            raise ValueError(f"{value.origin} has the unknown unit {quoted(unit)}. Give it in km, m or mi.")
        return number * _KILOMETRES[unit]

    def _from_rate(self, role: str, values: Mapping[str, Stated]) -> tuple[Probability, list[str]]:
        """The long-run availability for a repair time, or the chance of lasting a mission time."""
        spans = ("mttr", "mission_time") if role == "mtbf" else ("mission_time", "mttr")
        if (span := next((name for name in spans if name in values), None)) is None:
            raise ValueError(
                f"{values[role].origin} needs a repair time or a mission time. "
                f"Give an MTTR, or set network.{self.kind}_mttr or network.mission_time."
            )
        rate, time = self._timed(values[role], role != "mtbf"), self._timed(values[span], False)
        if (rate.seconds is None) != (time.seconds is None):
            bare, other = (rate, time) if rate.seconds is None else (time, rate)
            raise ValueError(
                f"{bare.origin} has no unit, but {other.origin} has. Add one, or set network.time_unit."
            )
        if role == "mtbf" and not rate.number:
            raise ValueError(f"{rate.origin} is 0. Give the mean time between failures, or leave it empty.")
        exposure = (
            (1 / rate.number if role == "mtbf" else rate.number)
            * time.number
            * (time.seconds or 1)
            / (rate.seconds or 1)
        )
        used = [role, span]
        if role == "failure_rate_per_km":
            exposure, used = exposure * self._length(values["length"]), [role, "length", span]
        if span == "mttr":
            return probability_of(1 / (1 + exposure), exposure / (1 + exposure)), used
        works = (-min(exposure, Decimal(10_000))).exp()
        return probability_of(works, exposure if exposure < Decimal("1e-20") else 1 - works), used

    def _probability(
        self, leading: Mapping[str, Stated], values: Mapping[str, Stated]
    ) -> tuple[Probability, str] | None:
        if direct := direct_probability(leading.get("reliability"), leading.get("failure")):
            return direct, (leading.get("reliability") or leading["failure"]).origin
        for role in _LEADING[2:]:
            if role in leading and (role != "failure_rate_per_km" or "length" in values):
                with localcontext(_CONTEXT):
                    probability, used = self._from_rate(role, values)
                return probability, " and ".join(values[name].origin for name in used)
        return None

    def own(self, values: Mapping[str, Stated]) -> tuple[Probability, str] | None:
        """The probability, and what gave it, if the part's own values enter into it."""
        merged = {**self.defaults, **values}
        if found := self._probability(values, merged):
            return found
        if "failure_rate_per_km" in values:
            raise ValueError(
                "a rate per km needs the link's length. Give it, or name it in network.columns.length."
            )
        if "length" in values and "failure_rate_per_km" in self.defaults:
            return self._probability({"failure_rate_per_km": merged["failure_rate_per_km"]}, merged)
        is_rate_default = not self.defaults.keys().isdisjoint(_LEADING[2:4])
        return self._probability(self.defaults, merged) if "mttr" in values and is_rate_default else None

    def default(self) -> tuple[Probability, str] | None:
        return self._probability(self.defaults, self.defaults)
