"""Finds the points and line segments that lie near each other on the ground.

It does without Shapely, so that GeoJSON needs no extra. All searches go through a grid.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ooc_rel.errors import InputError
from ooc_rel.inputs.reference_system import METRES_A_DEGREE, ReferenceSystem
from ooc_rel.model.arrays import Array
from ooc_rel.model.tuning import Tuning

_SHIFTS = (
    3  # two points that are a third of a cell apart share a cell in one of three diagonally shifted grids
)
_HIGHEST_LATITUDE = 89.0
_MOST_PAIRS = 20_000_000


class NearnessTuning(Tuning):
    pairs_a_batch: int = 1 << 19  # more save calls, and cost memory


TUNING = NearnessTuning()


class NearPairs(NamedTuple):
    """Indices of points, and of the points or segments near them, by the first and then by distance.

    `shares` say where on its segment the nearest spot lies, from 0 at its start to 1.
    """

    points: Array
    others: Array
    metres: Array
    shares: Array

    def where(self, is_kept: Array) -> "NearPairs":
        return NearPairs(*(column[is_kept] for column in self))

    def nearest(self) -> "NearPairs":
        """The first pair of each point."""
        return self.where(np.diff(self.points, prepend=-1) != 0)


def distinct(points: Array) -> tuple[Array, Array]:
    """The index of each different point where it first occurs, and for each point its place among those."""
    _, firsts, inverse = np.unique(points[:, 0] + 1j * points[:, 1], return_index=True, return_inverse=True)
    return firsts, inverse


def _repeated(counts: Array) -> tuple[Array, Array]:
    """Each index so many times, and beside it the numbers from 0 to its count."""
    indices = np.repeat(np.arange(len(counts)), counts)
    return indices, np.arange(len(indices)) - (np.cumsum(counts) - counts)[indices]


def _candidates(points: Array, others: Array, reach: float) -> Iterator[tuple[Array, Array]]:
    """Batches of pairs of indices. Every pair within `reach` in the plane is among them, perhaps twice."""
    for shift in range(_SHIFTS):
        cells = (
            np.floor(own / (_SHIFTS * reach) + shift / _SHIFTS).astype(np.int64) for own in (points, others)
        )
        keys, other_keys = (own[:, 0] * 0x9E37_79B1 + own[:, 1] for own in cells)
        order, other_order = np.argsort(keys), np.argsort(other_keys)
        keys, other_keys = keys[order], other_keys[other_order]
        firsts = np.searchsorted(other_keys, keys)
        counts = np.searchsorted(other_keys, keys, "right") - firsts
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // TUNING.pairs_a_batch)) + 1
        for batch in np.split(np.arange(len(keys)), cuts):
            indices, offsets = _repeated(counts[batch])
            yield order[batch][indices], other_order[firsts[batch][indices] + offsets]


class Ground:
    """Distances in metres between nearby points of a region. A unit that is not known counts as a metre."""

    def __init__(self, place: str, system: ReferenceSystem, points: Array) -> None:
        self._place, self._is_in_degrees = place, system.is_in_degrees
        self._metres = METRES_A_DEGREE if system.is_in_degrees else system.metres or 1.0
        latitude = min(np.abs(points[:, 1]).max(initial=0), _HIGHEST_LATITUDE) * system.is_in_degrees
        self._scales = np.array([math.cos(math.radians(latitude)), 1]) * self._metres
        # The plane is cut open along the meridian that is farthest from all points.
        east = np.sort(points[:, 0] % 360) if len(points) and system.is_in_degrees else np.zeros(1)
        gaps = np.diff(east, append=east[0] + 360)
        self._seam = east[gaps.argmax()] + gaps.max() / 2

    def _in_plane(self, points: Array) -> Array:
        """Coordinates in metres that overstate no distance. The two sides of 180 degrees fall together."""
        if self._is_in_degrees:
            points = np.column_stack([(points[:, 0] - self._seam) % 360, points[:, 1]])
        return points * self._scales

    def _offsets(self, origins: Array, points: Array) -> Array:
        offsets = points - origins
        if self._is_in_degrees:
            offsets[:, 0] -= 360 * (offsets[:, 0] / 360).round()
        return offsets

    def _in_metres(self, offsets: Array, near: Array) -> Array:
        east = offsets[:, 0] * np.cos(np.radians(near[:, 1])) if self._is_in_degrees else offsets[:, 0]
        return (east + 1j * offsets[:, 1]) * self._metres

    def _collected(self, batches: Iterator[NearPairs], reach: float) -> NearPairs:
        found, total = [NearPairs(*np.zeros((2, 0), int), *np.zeros((2, 0)))], 0
        for batch in batches:
            found.append(batch.where(batch.metres <= reach))
            if (total := total + len(found[-1].points)) > _MOST_PAIRS:
                raise InputError(
                    f"{self._place}: a great many points lie within {reach:g} m of each other. Check the "
                    "reference system (network.crs), and any network.snap."
                )
        pairs = NearPairs(*map(np.concatenate, zip(*found, strict=True)))
        pairs = pairs.where(np.lexsort((pairs.others, pairs.metres, pairs.points)))
        return pairs.where(
            (np.diff(pairs.points, prepend=-1) != 0) | (np.diff(pairs.others, prepend=-1) != 0)
        )

    def near_points(self, points: Array, others: Array, reach: float) -> NearPairs:
        def batches() -> Iterator[NearPairs]:
            for own, other in _candidates(self._in_plane(points), self._in_plane(others), reach):
                apart = self._in_metres(self._offsets(points[own], others[other]), points[own])
                yield NearPairs(own, other, np.abs(apart), np.zeros(len(own)))

        return self._collected(batches(), reach)

    def near_segments(self, points: Array, starts: Array, ends: Array, reach: float) -> NearPairs:
        """Long segments are searched in pieces, and pieces by size, so that each tries few points."""
        spans = self._offsets(starts, ends)
        lengths = np.hypot(*(spans * self._scales).T)
        longest = max(2 * lengths.sum() / max(len(lengths), 1), reach)
        counts = np.maximum(np.ceil(lengths / longest), 1).astype(np.int64)
        segments, pieces = _repeated(counts)
        middles = self._in_plane(
            starts[segments] + spans[segments] * ((pieces + 0.5) / counts[segments])[:, None]
        )
        radii, in_plane = (lengths / counts / 2)[segments] + reach, self._in_plane(points)
        sizes = np.floor(np.log2(radii))

        def batches() -> Iterator[NearPairs]:
            for alike in (np.flatnonzero(sizes == size) for size in np.unique(sizes)):
                for own, piece in _candidates(in_plane, middles[alike], radii[alike].max()):
                    is_close = (
                        np.hypot(*(in_plane[own] - middles[alike[piece]]).T) <= radii[alike[piece]] * 1.001
                    )
                    own, segment = own[is_close], segments[alike[piece[is_close]]]
                    along = self._in_metres(spans[segment], points[own])
                    aside = self._in_metres(self._offsets(starts[segment], points[own]), points[own])
                    shares = ((aside * along.conj()).real / np.maximum(np.abs(along) ** 2, 1e-300)).clip(0, 1)
                    yield NearPairs(own, segment, np.abs(aside - shares * along), shares)

        return self._collected(batches(), reach)
