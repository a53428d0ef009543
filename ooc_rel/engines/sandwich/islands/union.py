"""A lower bound on the chance that one of many cuts fails.

Given that no earlier cut has failed, a cut fails at least with its own chance, times the chance that the rest
of each earlier cut that overlaps it holds. This is the lemma behind Janson's inequality.
"""

from typing import NamedTuple

from ooc_rel.compiled.jit import Array, helper, kernel, view

NONE = -1


class Family(NamedTuple):
    """`cuts` holds each cut's size and then its parts; a cut is known by the place of its size.

    The cuts taken so far that hold a part form a chain: `latest` gives by part its last place in `cuts`,
    and `earlier` by place the one before. `owners` gives by place the cut. Both kinds of mark are cuts.
    """

    cuts: Array
    fails: Array
    latest: Array
    earlier: Array
    owners: Array
    part_marks: Array
    cut_marks: Array


@view
def _parts_of(family: Family, cut: int) -> Array:
    return family.cuts[cut + 1 : cut + 1 + family.cuts[cut]]


@helper
def _rest_holds(family: Family, other: int, cut: int, allowance: float) -> float:
    """At most the chance that `other` does not fail, given that `cut` does."""
    fails = 1.0 + allowance
    for part in _parts_of(family, other):
        fails *= 1.0 if family.part_marks[part] == cut else family.fails[part]
    return max(1.0 - fails, 0.0)


@kernel
def take_cuts(family: Family, order: Array, allowance: float, chances: Array) -> int:
    """Give each cut in `order` its chance of being the first to fail. Returns the overlaps looked at."""
    overlaps = 0
    for turn in range(len(order)):
        cut, chance = order[turn], 1.0
        for part in _parts_of(family, cut):
            family.part_marks[part] = cut
            chance *= family.fails[part]
        for part in _parts_of(family, cut):
            place = family.latest[part]
            while place != NONE and chance:
                other = family.owners[place]
                if family.cut_marks[other] != cut:
                    family.cut_marks[other] = cut
                    chance *= _rest_holds(family, other, cut, allowance)
                place, overlaps = family.earlier[place], overlaps + 1
        chances[turn] = chance
        for place in range(cut + 1, cut + 1 + family.cuts[cut] if chance else 0):
            part = family.cuts[place]
            family.earlier[place], family.owners[place], family.latest[part] = family.latest[part], cut, place
    return overlaps


@kernel
def list_cuts(cuts: Array, fails: Array, places: Array, chances: Array) -> int:
    """The place and the chance of each cut. Returns their number."""
    place = count = 0
    while place < len(cuts):
        places[count], chances[count] = place, 1.0
        for part in cuts[place + 1 : place + 1 + cuts[place]]:
            chances[count] *= fails[part]
        place, count = place + 1 + cuts[place], count + 1
    return count
