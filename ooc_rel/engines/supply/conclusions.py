"""What a finished survey says of importance and of outages, and how far that can be trusted."""

import math
from functools import cached_property

import numpy as np

from ooc_rel.engines.supply import knowledge
from ooc_rel.engines.supply import survey as names
from ooc_rel.engines.supply.blocks import reached_by
from ooc_rel.engines.supply.setup import Array
from ooc_rel.engines.supply.survey import Survey
from ooc_rel.model.bounds import EXACT_GAP, NEXT_TO_NOTHING, Interval
from ooc_rel.model.outages import Outages
from ooc_rel.model.quantities import ratio
from ooc_rel.model.rows import EXACT_ROW_GAP
from ooc_rel.model.work import Figures

# A derivative is the difference of two sums over the states of a step. Both are relative to those sums.
_ROUNDING = 1e-8  # the rounding error that is allowed for
_LEAST_DIFFERENCE = 1e-9  # a smaller difference has fewer than seven digits


class Conclusions:
    """Birnbaum importances and outage frequencies, read from the figures that a survey has added up."""

    def __init__(self, survey: Survey, figures: Figures) -> None:
        self._survey, self._setup, self._figures = survey, survey.setup, figures
        self._bounds = knowledge.node_bounds(survey.known)
        self._shares = np.array([self._setup.shares(supply) for supply in range(len(survey.known))])
        self._has_exact_rows = bool(self._bounds.gaps().max() <= EXACT_ROW_GAP)

    def _figure(self, name: str) -> float:
        return self._figures.get(name, 0.0)

    def _numbered(self, name: str, count: int) -> Array:
        return np.array([self._figures.get(f"{name} {number}", 0.0) for number in range(count)])

    def _is_uncertain(self, supply: int) -> Array:
        """By node: whether it is sometimes fed and sometimes not."""
        fails, works = self._setup.probabilities.T
        return reached_by(self._setup, supply, works > 0) & ~reached_by(self._setup, supply, fails == 0)

    @cached_property
    def _is_mean_certain(self) -> bool:
        return not any(own[self._is_uncertain(supply)].any() for supply, own in enumerate(self._shares))

    @cached_property
    def unreliability(self) -> float:
        """The mean, as the survey's own runs give it."""
        return max(self._survey.mean + self._figure(names.CORRECTION), 0.0)

    @cached_property
    def birnbaums(self) -> Array:
        """By part. Rounding may have left one that is next to nothing below 0."""
        return self._numbered(names.PART, len(self._setup.probabilities)).clip(0)

    @property
    def is_importance_exact(self) -> bool:
        """Whether no Birnbaum importance is off by more than a billionth of itself and of the mean."""
        mean = self.unreliability
        has_digits = mean > NEXT_TO_NOTHING and self.birnbaums.max() > _LEAST_DIFFERENCE * mean
        return (
            self._has_exact_rows
            and not self._survey.windowed_parts
            and self._figure(names.LOST) <= EXACT_GAP * mean
            and (has_digits or self._is_mean_certain)
        )

    def birnbaum_limits(self) -> dict[int, Interval]:
        """Proven bounds, by part.

        A window's minor is cut only when the block is, so its unreliability falls short by a gap g >= 0. For
        a part that fails with probability q, g = q g_down + (1 - q) g_up, and neither term is negative. The
        minor's importance falls short by g_down - g_up, which thus lies between -g / (1 - q) and g / q.
        """
        values, (fails, works) = self.birnbaums, self._setup.probabilities.T
        most = float((self._bounds.upper * self._shares).sum())
        doubts = self._numbered(names.DOUBT, len(values)) + _ROUNDING * (values + 2 * most) + NEXT_TO_NOTHING
        doubts += self._figure(names.LOST) + self._figure(names.MINOR_DOUBTS)
        lower, upper, windowed = values - doubts, values + doubts, list(self._survey.windowed_parts)
        gap = self._figure(names.GAP) + NEXT_TO_NOTHING
        with np.errstate(divide="ignore", over="ignore"):
            lower[windowed] -= gap / works[windowed]
            upper[windowed] += gap / fails[windowed]
        return dict(enumerate(map(Interval, lower.clip(0, 1).tolist(), upper.clip(0, 1).tolist())))

    def _are_estimates(self, unreliabilities: Array, outages: Array) -> Array:
        """Outages are a difference, worked out as an imaginary part: they may cancel, or underflow."""
        survey = self._survey
        least = _LEAST_DIFFERENCE * math.fsum(survey.frequencies) * unreliabilities
        return outages <= np.maximum(least, NEXT_TO_NOTHING / survey.step())

    @property
    def _is_rough(self) -> bool:
        return names.ROUGH in self._figures or not self._has_exact_rows

    def mean_outages(self) -> Outages:
        if self._is_mean_certain:
            return Outages(self._survey.mean, 0.0, not self._has_exact_rows)
        outages = max(self._figure(names.OUTAGES), 0.0)
        lacks_digits = bool(self._are_estimates(np.array(self.unreliability), np.array(outages)))
        return Outages(self.unreliability, outages, self._is_rough or lacks_digits)

    def node_outages(self) -> list[Outages]:
        """For `each`, by terminal."""
        survey, setup, is_uncertain = self._survey, self._setup, self._is_uncertain(0)
        local = (survey.guesses + self._numbered(names.NODE_CORRECTION, setup.node_count)).clip(0, 1)
        shifted = local + 1j * survey.step() * self._numbered(names.NODE, setup.node_count)
        values = knowledge.from_source(shifted, survey.known["parent"])[0][0]
        unreliabilities, outages = values.real, (values.imag / survey.step()).clip(0) * is_uncertain
        are_estimates = self._is_rough | (is_uncertain & self._are_estimates(unreliabilities, outages))
        if self._is_rough:  # where the runs have found nothing, outages are taken to last as long as most do
            mean, is_unknown = self.mean_outages(), is_uncertain & (outages == 0)
            unreliabilities = np.where(is_unknown, self._bounds.lower[0], unreliabilities)
            outages[is_unknown] = unreliabilities[is_unknown] * (
                ratio(mean.per_year, mean.unreliability) or 0
            )
        columns = (own[setup.customers].tolist() for own in (unreliabilities, outages, are_estimates))
        return list(map(Outages, *columns))
