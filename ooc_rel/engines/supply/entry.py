"""The engine's row in the table. Importing this does not import Numba."""

from typing import TYPE_CHECKING

from ooc_rel import frontier, minors
from ooc_rel.compiled.warmup import compile_missing, load_kernels
from ooc_rel.engines.exact_planning import exact_patience
from ooc_rel.engines.protocol import EVERY_FEATURE, Design, Engine, EngineEntry
from ooc_rel.engines.supply.setup import SupplySetup
from ooc_rel.graph.ordering.pieces import ORDERING_KERNELS
from ooc_rel.model.problem import Problem
from ooc_rel.model.records import Plain, from_plain
from ooc_rel.model.settings import Settings

if TYPE_CHECKING:
    from ooc_rel.engines.supply.estimate import SupplyEstimate

SENSITIVITY = "supply-survey"  # the stored name of the sensitivity job


def _kernels(directed: bool) -> tuple[str, ...]:
    return *frontier.source_to_all_kernels(directed), *ORDERING_KERNELS, *minors.LOCAL_KERNELS


def sensitivity_kernels(directed: bool) -> tuple[str, ...]:
    return *frontier.DERIVATIVE_KERNELS, *_kernels(directed)


def blocks_and_cost(problem: Problem) -> "SupplyEstimate":
    load_kernels(*_kernels(problem.network.directed))
    from ooc_rel.engines.supply.estimate import SupplyEstimate

    return SupplyEstimate.of(SupplySetup.of(problem))


def _design(problem: Problem, settings: Settings) -> Design:
    return Design(SupplySetup.of(problem, exact_patience(settings.stop)))


def _open(plain: Plain) -> Engine:
    setup = from_plain(SupplySetup, plain)
    compile_missing(kernels := _kernels(setup.network.directed))
    from ooc_rel.engines.supply.engine import SupplyEngine

    return SupplyEngine(setup, kernels)


def open_sensitivity(plain: Plain) -> Engine:
    compile_missing(kernels := sensitivity_kernels(plain["setup"]["network"]["directed"]))
    from ooc_rel.engines.supply.sensitivity import SensitivityEngine, SensitivitySetup

    return SensitivityEngine(from_plain(SensitivitySetup, plain), kernels)


ENTRY = EngineEntry("supply", EVERY_FEATURE, _design, _open, gives_rows=True)
