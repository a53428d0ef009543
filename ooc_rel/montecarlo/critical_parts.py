"""Finds the critical parts of each sample: those whose change alone would change its outcome.

Summed over the cut samples, a failed part is critical with its probability of failing times its Birnbaum
importance. Summed over the connected samples, a working part is so with its probability of working times it.
"""

import numpy as np

from ooc_rel.compiled import bits
from ooc_rel.compiled.jit import Array
from ooc_rel.montecarlo import costs, repairs, strips
from ooc_rel.montecarlo.losses import Losses, SourceView

_WORTH_PACKING = 8  # if no more than one sample in so many counts, copying them out costs less than it saves


def _on_both_borders(losses: Losses, works: Array, root: SourceView, counted: Array) -> tuple[Array, Array]:
    """The failed parts whose repair surely reconnects their sample, and those whose repair may.

    Such a part must lead both out of what node 0 reaches, and into what reaches the first lost terminal.
    """
    network, lost = losses.population.network, losses.lost(root)
    first = strips.first_of(lost)
    behind = losses.view(network.reversed_arcs, works, network.terminals[1:], first).reached
    candidates = strips.border_of(network.arcs, works, root.reached) & ~works & counted
    candidates &= strips.border_of(network.reversed_arcs, works, behind)
    beside = lost & ~(first if network.directed else behind[network.terminals[1:]])
    uses = np.bincount(network.links[:, 2], minlength=len(works))
    sure = candidates & ~np.bitwise_or.reduce(beside)
    sure[uses > 1] = 0
    candidates ^= sure
    if not network.directed:  # a link joins two clusters, and no third
        candidates[uses == 1] = 0
    losses.count_scans(works, 12)
    return sure, candidates


def _add_repairs(losses: Losses, works: Array, views: list[SourceView], weights: Array, sums: Array) -> None:
    """For cut samples, adds what the repair of each failed part alone would reconnect."""
    population, counted, needed = losses.population, bits.packed(weights > 0), np.zeros(len(weights))
    if population.has_rows:
        candidates = np.zeros_like(works)
        for view in views:
            candidates |= strips.border_of(population.network.arcs, works, view.reached)
            candidates[: len(view.sources)] |= view.sources
        candidates &= ~works & counted
        losses.count_scans(works, 6 * len(views))
    else:
        sure, candidates = _on_both_borders(losses, works, views[0], counted)
        strips.add_by_row(sure, weights, sums)
        if not candidates.any():
            return
        lost = losses.lost(views[0])
        needed = bits.sum_by_sample(lost, np.ones(len(lost)))
    sources, reached = np.stack([view.sources for view in views]), np.stack([view.reached for view in views])
    by_view = np.stack([view.weight * weights / np.maximum(needed, 1) for view in views])
    batch = repairs.RepairTrials(works, sources, reached, by_view, needed, population.worth)
    work = repairs.add_gains(population.network.arcs, population.opened_arcs, batch, candidates, sums)
    losses.seconds += costs.AN_ARC_REPAIRED * work


def _add_failures(losses: Losses, works: Array, weights: Array, sums: Array) -> None:
    """For connected samples, adds the parts whose failure alone would cut. Tries one a sample at a time."""
    network, candidates = losses.population.network, works & bits.packed(weights > 0)
    candidates[np.flatnonzero(network.probabilities["fails"][: network.node_count] == 0)] = 0
    while (tried := strips.first_of(candidates)).any():
        strips.add_by_row(tried & losses.is_cut(losses.from_root(works ^ tried)), weights, sums)
        candidates ^= tried
        losses.count_scans(works, 6)


def add_critical_parts(
    losses: Losses, works: Array, root: SourceView, weights: Array, random: np.random.Generator, sums: Array
) -> None:
    """Adds to each part's two `sums` the weighted effects of its change alone, and their squares.

    Only cut samples may have `weights`, or else only connected ones.
    """
    if not len(counted := np.flatnonzero(weights)):
        return
    if _WORTH_PACKING * len(counted) <= len(weights) > 64 * strips.STRIP:
        padding = np.flatnonzero(weights == 0)[: -len(counted) % (64 * strips.STRIP)]
        kept = np.append(counted, padding)
        works, weights = bits.select(works, kept), weights[kept]
        root = losses.from_root(works)
        losses.count_scans(works, 32)
    if (losses.is_cut(root) & bits.packed(weights > 0)).any():
        _add_repairs(losses, works, losses.views(works, root, random), weights, sums)
    else:
        _add_failures(losses, works, weights, sums)
