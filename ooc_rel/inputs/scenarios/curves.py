"""Gives parts their fragility curves, from their own columns or else from the config."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cache, partial
from typing import NamedTuple

from ooc_rel.errors import InputError
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.scenarios.intensity_units import (
    converted,
    has_unknown_unit,
    parse_dispersion,
    parse_positive,
    unit_in_title,
)
from ooc_rel.inputs.schema import FragilitySection, ScenariosSection
from ooc_rel.inputs.text import folded
from ooc_rel.inputs.titles import curve_role, title_words
from ooc_rel.model.assets import VALUE_MARK
from ooc_rel.model.problem import Network
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed, quoted

Curve = tuple[float, float]  # a median and a dispersion
_PartialCurve = tuple[float | None, float | None]
_ROLES = "median", "dispersion"
_CURVE_WORDS = {"median", "theta", "dispersion", "beta", "sigma", "std", "stddev", "logstd", "fragility"}


class Exposure(NamedTuple):
    """A part that has a curve. It lies in the middle of these `nodes`."""

    part: int
    nodes: tuple[int, int]
    curve: Curve


class Curves:
    """Medians are restated in the `unit` of the intensities, or failing that in the first that one has."""

    def __init__(
        self,
        reading: Reading,
        network: Network,
        keys: ScenariosSection,
        place: Callable[..., str],
        unit: str | None,
    ) -> None:
        self._reading, self._network, self._keys, self._place, self.unit = reading, network, keys, place, unit
        self._names, self.states_units = network.part_names(), True
        self.has_links = False  # whether any link has a curve

    def _median(self, stated: tuple[Decimal, str | None], title_unit: str | None = None) -> float:
        number, unit = stated[0], stated[1] or title_unit
        self.unit, self.states_units = self.unit or unit, self.states_units and bool(unit)
        return converted(number, unit, self.unit)

    def _doubt(self, key: str, title: str) -> None:
        if not curve_role(title) and _CURVE_WORDS.intersection(title_words(title)):
            self._reading.remarks.warn(
                f"{self._place(key)}: {quoted(title)} went unused. If it is part of a fragility curve, "
                "call it `median` or `dispersion`; if not, list it in network.ignore_columns."
            )
        elif curve_role(title) == "median" and self.unit and has_unknown_unit(title):
            self._reading.remarks.warn(
                f"{self._place(key)}: {quoted(title)} states no known unit, and is taken to be in "
                f"{self.unit}. Write its unit as in `median (m/s)`."
            )

    def _default(self, key: str) -> _PartialCurve:
        keys = getattr(self._keys, key) or FragilitySection()
        try:
            return keys.median and self._median(keys.median), keys.dispersion
        except ValueError as error:
            raise InputError(f"{self._place(key, 'median')}: {error}") from None

    def _curve(self, key: str, default: _PartialCurve, texts: Iterable[tuple[str, str]]) -> Curve | None:
        own: dict[str | None, float] = {}
        for title, text in texts:
            try:
                is_median = (role := curve_role(title)) == "median"
                value = (
                    self._median(parse_positive(text), unit_in_title(title))
                    if is_median
                    else parse_dispersion(text)
                )
            except ValueError as error:
                advice = "If the column is no fragility curve, list it in network.ignore_columns."
                raise ValueError(f"has the {quoted(title)} {quoted(text)}: {error} {advice}") from None
            if own.setdefault(role, value) != value:
                raise ValueError(f"has two different values for its {role}. Keep one column.")
        median, dispersion = (own.get(role, value) for role, value in zip(_ROLES, default, strict=True))
        if median and dispersion:
            return median, dispersion
        if median or dispersion:
            missing = "dispersion" if median else "median"
            raise ValueError(f"has no {missing}. Give it one in a column, or in scenarios.{key}.")
        return None

    def of_proposal(self, cells: Mapping[str, str], before: Curve | None) -> Curve | None:
        """What the `cells` leave out is as `before`, or else the default of links."""
        return self._curve("edge_fragility", before or self._default("edge_fragility"), cells.items())

    def _reader(self, key: str, titles: Sequence[str]) -> Callable[[int, str], Curve | None]:
        """A function of a part and its packed values. `key` holds the config's curve for such parts."""
        default, ignored = self._default(key), self._reading.links.roles.ignored
        kept = {at: title for at, title in enumerate(titles) if folded(title) not in ignored}
        columns = [at for at, title in kept.items() if curve_role(title)]
        for title in kept.values():
            self._doubt(key, title)

        curve = cache(partial(self._curve, key, default))

        def of_part(part: int, packed: str) -> Curve | None:
            values = packed.split(VALUE_MARK)
            try:
                return curve(
                    tuple((titles[at], values[at]) for at in columns if at < len(values) and values[at])
                )
            except ValueError as error:
                raise InputError(f"{self._place(key)}: {quoted(self._names[part])} {error}") from None

        return of_part

    def _of_links(self) -> Iterator[Exposure]:
        """A link's damage is a further cause of its own component, which must be in one place."""
        network, curve_of = self._network, self._reader("edge_fragility", self._network.link_titles)
        numbers = {node.name: number for number, node in enumerate(network.nodes)}
        shared = Counter(component for _, component in (*network.link_groups, *network.node_groups))
        found = defaultdict[int, set[tuple[tuple[int, ...], Curve | None]]](set)
        for index, asset in network.listed_links():
            ends = sorted(numbers[name] for name in asset.ends or ())
            found[index].add((tuple(ends), curve_of(len(network.nodes) + index, asset.values)))
        spared = []
        for index, kinds in sorted(found.items()):
            ((first, last), curve), *others = kinds
            if not any(own for _, own in kinds):
                spared.append(self._names[len(network.nodes) + index])
            elif others or shared[index] or not curve:
                raise InputError(
                    f"{self._place('sites')}: the links of {quoted(network.components[index].name)} fail "
                    "only together, but each needs its own site and curve. Give that group a probability of "
                    "its own in network.groups, or set network.columns.component to null."
                )
            else:
                yield Exposure(len(network.nodes) + index, (first, last), curve)
        self.has_links = len(spared) < len(found)
        if 0 < len(spared) < len(found):
            self._reading.remarks.warn(
                f"{self._place()}: {counted(len(spared), 'link')} with no fragility curve cannot be damaged: "
                f"{listed(spared, 5)}. Set scenarios.edge_fragility, or give them a median and a dispersion."
            )

    def exposures(self) -> list[Exposure]:
        """In the order of the parts."""
        curve_of = self._reader("node_fragility", self._network.node_titles)
        curves = (curve_of(part, node.values) for part, node in enumerate(self._network.nodes))
        found = [Exposure(part, (part, part), curve) for part, curve in enumerate(curves) if curve]
        if found := [*found, *self._of_links()]:
            return found
        raise InputError(
            f"{self._place()}: intensities need a fragility curve. Add one such as edge_fragility: "
            "{median: 0.6, dispersion: 0.6}, or give parts the columns median and dispersion."
        )
