"""Grows the sub-network by ears: paths of further links between two of its nodes."""

from collections import Counter
from itertools import groupby

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.engines.sandwich.minors.diagnosis import TOO_WEAK
from ooc_rel.engines.sandwich.minors.sampler import FailureSampler

Ear = tuple[int, ...]

_MOST_CANDIDATES = 350  # scenarios and ears: each is tried against each
_LEFT_BY_A_BATCH = 0.7  # then ears are sought anew, to build on those just added
# An ear that widens the boundary set from the first step to the last costs 1 more. Beside that, these keep
# the sub-network short, since every link is a step of its solve.
_PRICE_OF_AN_EAR = 0.15
_PRICE_OF_A_LINK = 0.02
_COST_A_SLOT = 2.5  # how a pruned solve grows with the width


def _ends(links: Array, directed: bool) -> list[int]:
    if directed:
        return [*(set(links[:, 0]) - set(links[:, 1])), *(set(links[:, 1]) - set(links[:, 0]))]
    return [node for node, count in Counter(links.ravel().tolist()).items() if count == 1]


class _Prices:
    """One end of an ear stays on the boundary until the other comes, which costs most where that is wide."""

    def __init__(self, sampler: FailureSampler) -> None:
        order, links = sampler.order, sampler.network.links[sampler.graph.kept, :2]
        self._placed = np.full(sampler.network.node_count, -1)
        self._placed[order] = np.arange(len(order))
        self._last_needed = self._placed.copy()
        np.maximum.at(self._last_needed, links.ravel(), self._placed[links[:, ::-1]].ravel())
        widths = np.cumsum(1 - np.bincount(self._last_needed[order], minlength=len(order)))
        costs = _COST_A_SLOT ** (widths - widths.max())
        self._cost_before = (np.cumsum(costs) - costs) / costs.sum()

    def of(self, ears: list[Ear], ends: Array) -> Array:
        start, end = self._last_needed[ends].min(axis=1), self._placed[ends].max(axis=1)
        widening = np.maximum(self._cost_before[end] - self._cost_before[start], 0)
        return _PRICE_OF_AN_EAR + _PRICE_OF_A_LINK * np.array(list(map(len, ears))) + widening

    def place(self, links: Array, ends: Array) -> None:
        """A new ear's own nodes come just before its later end."""
        fresh, position = links[self._placed[links] < 0], self._placed[ends].max()
        self._placed[fresh] = self._last_needed[fresh] = position
        self._last_needed[ends] = np.maximum(self._last_needed[ends], position)


def _bypasses(sampler: FailureSampler, numbers: Array) -> tuple[Array, list[set[Ear]]]:
    """Each scenario's weight, and the ears on the shortest bypass of its cut; none if it is mended."""
    weights, ears = [], []
    for diagnoses, packed in sampler.diagnose(numbers):
        weights += diagnoses["weight"].tolist()
        for own in np.split(packed, np.cumsum(diagnoses["length"])[:-1]):
            runs = groupby(own.tolist(), key=lambda link: link >= 0)
            ears.append({tuple(sorted(run)) for is_ear, run in runs if is_ear})
    return np.array(weights), ears


def _mending(
    sampler: FailureSampler, numbers: Array, bypasses: list[set[Ear]], ears: list[Ear], ends: Array
) -> Array:
    """How much of each scenario each ear mends. One of several that are needed gets its share."""
    network = sampler.network
    pairs = ends if network.directed else np.concatenate([ends, ends[:, ::-1]])
    shares = sampler.bridged(numbers, pairs).reshape(len(numbers), -1, len(ears)).any(axis=1).astype(float)
    columns = {ear: column for column, ear in enumerate(ears)}
    for row, own in enumerate(bypasses):
        for ear in own & columns.keys():
            shares[row, columns[ear]] = max(shares[row, columns[ear]], 1 / len(own))
    return (
        shares
        * np.array([network.probabilities[network.links[list(ear), 2], 0].prod() for ear in ears]) ** 0.5
    )


def add_ears(sampler: FailureSampler, share_left: float) -> None:
    """Add the ears that mend the most for their price, until only this share of the loss is left."""
    network, prices, allowed = sampler.network, _Prices(sampler), None
    numbers = sampler.numbers[sampler.diagnoses["verdict"] == TOO_WEAK][:_MOST_CANDIDATES]
    while len(numbers):
        weights, bypasses = _bypasses(sampler, numbers)
        left = np.flatnonzero([bool(own) for own in bypasses])
        numbers, weights, bypasses = numbers[left], weights[left], [bypasses[index] for index in left]
        allowed = share_left * weights.sum() if allowed is None else allowed
        if weights.sum() <= allowed:
            return
        counts = Counter(ear for own in bypasses for ear in sorted(own))
        ears = [ear for ear, _ in counts.most_common(_MOST_CANDIDATES)]
        ends = np.array([_ends(network.links[list(ear), :2], network.directed) for ear in ears])
        mending, price = _mending(sampler, numbers, bypasses, ears, ends), prices.of(ears, ends)
        enough = max(allowed, _LEFT_BY_A_BATCH * weights.sum())
        for _ in range(1 + len(ears) // 4):
            best = int(np.argmax(np.einsum("i,ij", weights, mending) / price))  # BLAS would start threads
            sampler.graph.kept[list(ears[best])] = True
            prices.place(network.links[list(ears[best]), :2], ends[best])
            weights, mending[:, best] = weights * (1 - mending[:, best]), 0
            if weights.sum() <= enough:
                break
