"""Turns the figures of a finished sensitivity job into importances and outages, with their accuracy."""

import math
from functools import cached_property

import numpy as np

from ooc_rel.engines.supply import sensitivity
from ooc_rel.engines.supply.sensitivity import SensitivitySetup
from ooc_rel.engines.supply.trees import BlockTrees
from ooc_rel.graph.tree_values import down_the_tree
from ooc_rel.model.arrays import Array
from ooc_rel.model.bounds import EXACT_GAP, NEXT_TO_NOTHING, Interval
from ooc_rel.model.outages import Outages
from ooc_rel.model.quantities import ratio
from ooc_rel.model.rows import EXACT_ROW_GAP
from ooc_rel.model.work import Figures

# A derivative is the difference of two sums over the states of a step. Both are relative to those sums.
_ROUNDING = 1e-8  # the rounding error that is allowed for
_LEAST_DIFFERENCE = 1e-9  # a smaller difference has fewer than seven digits


class Conclusions:
    """The Birnbaum importances and outage frequencies of a job for every node or pair."""

    def __init__(self, job: SensitivitySetup, figures: Figures) -> None:
        self._job, self._setup, self._figures = job, job.setup, figures
        self._works, self._fails = (job.setup.network.probabilities[column] for column in ("works", "fails"))
        self._bounds, self._trees = job.known.node_bounds(), BlockTrees(job.setup)
        self._has_exact_rows = bool(self._bounds.gaps().max() <= EXACT_ROW_GAP)

    def _figure(self, name: str) -> float:
        return self._figures.get(name, 0.0)

    def _numbered(self, name: str, count: int) -> Array:
        return np.array([self._figures.get(f"{name} {number}", 0.0) for number in range(count)])

    def _is_uncertain(self, source: int) -> Array:
        """Marks the nodes that are sometimes connected to the source and sometimes not."""
        node = int(self._setup.sources[source])
        return self._trees.ever_connected.of(node) & ~self._trees.always_connected.of(node)

    @cached_property
    def _is_mean_certain(self) -> bool:
        sources = range(len(self._setup.sources))
        return not any(self._setup.shares(source)[self._is_uncertain(source)].any() for source in sources)

    @cached_property
    def unreliability(self) -> float:
        """The mean unreliability, as the sensitivity job's own runs give it."""
        return max(self._job.mean + self._figure(sensitivity.EXCESS), 0.0)

    @cached_property
    def birnbaums(self) -> Array:
        """Each part's Birnbaum importance. Rounding may have left a tiny one below 0."""
        return self._numbered(sensitivity.BIRNBAUM, len(self._fails)).clip(0)

    @property
    def is_importance_exact(self) -> bool:
        """Whether no Birnbaum importance is off by more than a billionth of itself and of the mean."""
        mean = self.unreliability
        has_digits = mean > NEXT_TO_NOTHING and self.birnbaums.max() > _LEAST_DIFFERENCE * mean
        is_whole = (
            not self._job.estimated_parts and self._figure(sensitivity.PRUNING_ERROR) <= EXACT_GAP * mean
        )
        return self._has_exact_rows and is_whole and (has_digits or self._is_mean_certain)

    def birnbaum_limits(self) -> dict[int, Interval]:
        """Proven bounds on each part's Birnbaum importance.

        A contraction is cut only when the block is, so its unreliability falls short by a gap g >= 0. For
        a part that fails with probability q, g = q g_down + (1 - q) g_up, and neither term is negative. The
        importance falls short by g_down - g_up, which thus lies between -g / (1 - q) and g / q.
        """
        values, fails, works = self.birnbaums, self._fails, self._works
        most = self._job.mean_of(self._bounds.upper)
        of_other_blocks = self._numbered(sensitivity.BIRNBAUM_ERROR, len(values))
        errors = of_other_blocks + _ROUNDING * (values + 2 * most) + NEXT_TO_NOTHING
        errors += self._figure(sensitivity.PRUNING_ERROR) + self._figure(sensitivity.SMALL_ERRORS)
        lower, upper, estimated = values - errors, values + errors, list(self._job.estimated_parts)
        gap = self._figure(sensitivity.CONTRACTION_GAP) + NEXT_TO_NOTHING
        with np.errstate(divide="ignore", over="ignore"):
            lower[estimated] -= gap / works[estimated]
            upper[estimated] += gap / fails[estimated]
        return dict(enumerate(map(Interval, lower.clip(0, 1).tolist(), upper.clip(0, 1).tolist())))

    def _are_estimates(self, unreliabilities: Array, outages: Array) -> Array:
        """Marks the outages that lack digits. They are differences, so they may cancel or underflow."""
        job = self._job
        least = _LEAST_DIFFERENCE * math.fsum(job.frequencies) * unreliabilities
        return outages <= np.maximum(least, NEXT_TO_NOTHING / job.complex_step)

    @property
    def _is_inexact(self) -> bool:
        return sensitivity.INEXACT_RUNS in self._figures or not self._has_exact_rows

    @property
    def knows_outages(self) -> bool:
        """Whether there is a figure to give. Zero is none, if some minors were too wide to be solved."""
        has_solved_all = not self._figure(sensitivity.ABANDONED_RUNS)
        return has_solved_all or self._figure(sensitivity.OUTAGES) > 0 or self._is_mean_certain

    def mean_outages(self) -> Outages:
        if self._is_mean_certain:
            return Outages(self._job.mean, 0.0, not self._has_exact_rows)
        outages = max(self._figure(sensitivity.OUTAGES), 0.0)
        lacks_digits = bool(self._are_estimates(np.array(self.unreliability), np.array(outages)))
        return Outages(self.unreliability, outages, self._is_inexact or lacks_digits)

    def row_outages(self) -> list[Outages]:
        """The outages of each node from one source, or of each named pair."""
        job, setup, size, (rows,) = (
            self._job,
            self._setup,
            len(self._job.guesses),
            self._job.known.row_entries(),
        )
        is_uncertain = np.concatenate(
            [self._is_uncertain(one)[setup.targets(one)] for one in range(len(setup.sources))]
        )
        local = (job.guesses + self._numbered(sensitivity.LOCAL_EXCESS, size)).clip(0, 1)
        shifted = local + 1j * job.complex_step * self._numbered(sensitivity.LOCAL_OUTAGES, size)
        values = down_the_tree(shifted, job.known.parents())[0][rows]
        unreliabilities, outages = values.real, (values.imag / job.complex_step).clip(0) * is_uncertain
        are_estimates = self._is_inexact | (is_uncertain & self._are_estimates(unreliabilities, outages))
        if self._is_inexact:  # where the runs found nothing, outages are taken to last as long as most do
            mean, is_unknown = self.mean_outages(), is_uncertain & (outages == 0)
            unreliabilities = np.where(is_unknown, self._bounds.lower[rows], unreliabilities)
            repairs_a_year = ratio(mean.per_year, mean.unreliability) or 0
            outages[is_unknown] = unreliabilities[is_unknown] * repairs_a_year
        return list(map(Outages, unreliabilities.tolist(), outages.tolist(), are_estimates.tolist()))
