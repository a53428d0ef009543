"""Monte Carlo for rare outcomes, with confidence sequences: intervals that hold however often one looks.

Samples are drawn given a *conditioning event* of known probability that contains every cut sample, or else
every connected one, as in Fishman's sampling with bounds. So no sample weighs more than that probability,
which is what a valid interval needs.

A `Sampler` draws from a `Population` by a `SamplingPlan`, given one of the `..._event`s. `SampleStatistics`
turns its sums into an estimate, and `ImportanceStudy` into each part's importance. A `CutSampler` gives cut
samples themselves, and a `MixtureSampler` draws crudely across scenarios. Nothing else is for use outside,
and importing this does not import Numba.
"""

from typing import TYPE_CHECKING

from ooc_rel.compiled.lazy import imported_on_use
from ooc_rel.montecarlo.confidence import Moments, samples_needed
from ooc_rel.montecarlo.costs import SECONDS_A_LINK_ORDERED, SECONDS_A_STATE
from ooc_rel.montecarlo.sampling_plan import ControlVariate, SamplingPlan
from ooc_rel.montecarlo.statistics import SampleStatistics, SampleSums
from ooc_rel.montecarlo.tuning import TUNING

if TYPE_CHECKING:
    from ooc_rel.montecarlo.conditioning import ConditioningEvent, certain_event
    from ooc_rel.montecarlo.events import (
        BuiltEvent,
        connected_event,
        cut_event,
        islanding_event,
        likeliest_cuts,
    )
    from ooc_rel.montecarlo.importance import ImportanceStudy, SampledInfluences
    from ooc_rel.montecarlo.mixtures import MixtureSampler
    from ooc_rel.montecarlo.population import Population, population_of
    from ooc_rel.montecarlo.sampler import Sampler, sampler_bytes
    from ooc_rel.montecarlo.weighted_cuts import CutSampler
else:
    _LAZY = "weighted_cuts", "conditioning", "population", "events", "sampler", "importance", "mixtures"
    __getattr__ = imported_on_use(__name__, *_LAZY)

BIT_KERNELS = "ooc_rel.compiled.bits", f"{__name__}.weighted_cuts"
SAMPLER_KERNELS = f"{__name__}.strips", f"{__name__}.conditioning"
IMPORTANCE_KERNELS = (f"{__name__}.repairs",)

__all__ = [
    "BIT_KERNELS",
    "IMPORTANCE_KERNELS",
    "SAMPLER_KERNELS",
    "SECONDS_A_LINK_ORDERED",
    "SECONDS_A_STATE",
    "TUNING",
    "BuiltEvent",
    "ConditioningEvent",
    "ControlVariate",
    "CutSampler",
    "ImportanceStudy",
    "MixtureSampler",
    "Moments",
    "Population",
    "SampleStatistics",
    "SampleSums",
    "SampledInfluences",
    "Sampler",
    "SamplingPlan",
    "certain_event",
    "connected_event",
    "cut_event",
    "islanding_event",
    "likeliest_cuts",
    "population_of",
    "sampler_bytes",
    "samples_needed",
]
