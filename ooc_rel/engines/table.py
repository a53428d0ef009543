"""The engines, and the problems that each can take."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ooc_rel.engines import inclusion_exclusion, path_cut_bdd
from ooc_rel.engines.enumeration import engine as enumeration
from ooc_rel.engines.frontier import design as frontier
from ooc_rel.engines.frontier.engine import Frontier
from ooc_rel.engines.frontier.two_way import TwoWay
from ooc_rel.engines.gobien_dotson import setup as tree_setup
from ooc_rel.engines.gobien_dotson.engine import GobienDotson
from ooc_rel.engines.protocol import Design, Engine, Setup
from ooc_rel.engines.sandwich import design as sandwich
from ooc_rel.engines.sandwich.engine import Sandwich
from ooc_rel.model.problem import Feature, Problem
from ooc_rel.model.settings import Settings


class EngineEntry(NamedTuple):
    """`options` picks the settings that shape stored work, and so may not change on resuming."""

    takes: frozenset[Feature]
    design: Callable[[Problem, Settings], Design]
    open: Callable[[Setup], Engine]
    options: Callable[[Settings], dict[str, Any]] = lambda settings: {}


_EVERYTHING = frozenset(Feature)
_TWO_TERMINALS = _EVERYTHING - {Feature.MANY_TERMINALS}
_UNDIRECTED = _EVERYTHING - {Feature.DIRECTED}

TWO_WAY = "two-way"  # serves importance and sweeps; no config can name it

ENGINES = {
    "obdd-h": EngineEntry(_UNDIRECTED, partial(frontier.design, by_node=False), Frontier),
    "omdd-h": EngineEntry(_UNDIRECTED, partial(frontier.design, by_node=True), Frontier),
    "obdd-a": EngineEntry(_EVERYTHING, partial(frontier.design, by_node=None), Frontier),
    "sandwich": EngineEntry(_EVERYTHING, sandwich.design, Sandwich),
    "gobien-dotson": EngineEntry(
        _TWO_TERMINALS,
        tree_setup.design,
        GobienDotson,
        lambda settings: {"shortcuts": sorted(settings.shortcuts)},
    ),
    "path-cut-bdd": EngineEntry(_TWO_TERMINALS, path_cut_bdd.design, path_cut_bdd.PathCutBdd),
    "enumeration": EngineEntry(_EVERYTHING, enumeration.design, enumeration.Enumeration),
    "inclusion-exclusion": EngineEntry(
        _EVERYTHING,
        inclusion_exclusion.design,
        inclusion_exclusion.InclusionExclusion,
        lambda settings: {"sets": settings.sets},
    ),
}


def open_engine(name: str, setup: Setup, revision: Setup | None) -> Engine:
    engine = TwoWay(setup) if name == TWO_WAY else ENGINES[name].open(setup)
    if revision is not None:
        engine.revise(revision)
    return engine
