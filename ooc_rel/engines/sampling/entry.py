"""The ways into the sampler that do not import Numba."""

from ooc_rel import frontier, minsets
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.protocol import RoundsEngine
from ooc_rel.engines.sandwich.minors.method import KERNELS as MINORS_KERNELS
from ooc_rel.graph.ordering.pieces import ORDERING_KERNELS
from ooc_rel.graph.reduction import reduce_problem
from ooc_rel.model.bounds import Bounds
from ooc_rel.model.plain import Plain, Storable
from ooc_rel.model.probability import Probability
from ooc_rel.model.problem import Problem
from ooc_rel.model.sampling import SampleEstimate
from ooc_rel.model.work import Figures

NAME = "sampling"
DRAWING_KERNELS = ("ooc_rel.engines.sampling.reach", "ooc_rel.engines.sampling.envelope", *MINORS_KERNELS)


def sampling_kernels(directed: bool, finds_pivots: bool) -> tuple[str, ...]:
    return (
        "ooc_rel.engines.sandwich.islands.survey",
        *minsets.LIKELIEST_KERNELS * finds_pivots,
        *ORDERING_KERNELS,
        *frontier.kernels_for(directed),
        *frontier.kernels_for(directed=False),
        *DRAWING_KERNELS,
    )


class Estimator(RoundsEngine):
    def estimate(self, figures: Figures, confidence: Probability) -> SampleEstimate:
        """From the figures since its last revision."""
        raise NotImplementedError


def design(problem: Problem, proven: Bounds, seed: int, goal: float) -> Storable:
    """The setup of a job that estimates the unreliability."""
    load_kernels(*sampling_kernels(problem.network.directed, finds_pivots=False))
    from ooc_rel.engines.sampling.population import population_of_rows, population_of_terminals
    from ooc_rel.engines.sampling.setup import Setup

    population, _ = (
        population_of_rows(problem) if problem.has_rows else population_of_terminals(reduce_problem(problem))
    )
    return Setup(population, seed, goal, min(proven.unreliability.lower, proven.reliability.lower))


def open_engine(setup: Plain) -> Estimator:
    load_kernels(*DRAWING_KERNELS)
    from ooc_rel.engines.sampling.engine import Sampling
    from ooc_rel.engines.sampling.setup import Setup

    return Sampling(Setup.from_plain(setup))
