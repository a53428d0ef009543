"""Picks the engine for a problem, or says why none will do."""

import math
from typing import NamedTuple

from ooc_rel.engines.frontier.design import outline_beside_bounds
from ooc_rel.engines.protocol import Design, HopelessError
from ooc_rel.engines.sandwich import design as sandwich
from ooc_rel.engines.table import ENGINES
from ooc_rel.errors import InputError, quoted, suggestion
from ooc_rel.model.problem import Feature, Problem
from ooc_rel.model.quantities import duration_text
from ooc_rel.model.settings import Settings

AUTO = "auto"
EXACT_ENGINES = ("obdd-h", "obdd-a")  # in order of preference

# Seconds for which a job may go without useful bounds.
_PATIENCE_FOR_BOUNDS = 3.0
_PATIENCE_FOR_EXACT = 20.0
_SHARE_OF_TIME_LIMIT = 0.3


class Plan(NamedTuple):
    engine: str
    reason: str
    design: Design


def _listed(features: frozenset[Feature]) -> str:
    return " or ".join(feature.value for feature in Feature if feature in features)


def check_engine(problem: Problem, engine: str, place: str) -> None:
    """Refuse an engine that does not exist or cannot take the problem."""
    if engine != AUTO and engine not in ENGINES:
        choices = suggestion(engine, [AUTO, *ENGINES])
        raise InputError(f"{place}: this version has no engine {quoted(engine)}. {choices}")
    features = problem.features()
    able = [name for name, entry in ENGINES.items() if features <= entry.takes]
    if engine != AUTO and engine not in able:
        lacking = _listed(features - ENGINES[engine].takes)
        raise InputError(
            f"{place}: {engine} cannot take {lacking}. Choose {AUTO}, or one of {', '.join(able)}."
        )


def _choose(problem: Problem, settings: Settings) -> Plan:
    """Exact where that is cheap; otherwise bounds first, which go on to the exact answer if asked to."""
    whole, stop = outline_beside_bounds(problem, settings), settings.stop
    exact = sandwich.exact_design(whole)
    engine = next(name for name in EXACT_ENGINES if problem.features() <= ENGINES[name].takes)
    reason = f"the boundary is only {whole.width} wide, so the exact answer is cheap"
    if exact and whole.is_surely_cheap:
        return Plan(engine, reason, exact)
    reason = f"the boundary is {whole.width} wide, beyond any exact method"
    if exact:
        seconds = exact.estimate().cpu_seconds or 0.0
        patience = _PATIENCE_FOR_BOUNDS if stop.wants_bounds else _PATIENCE_FOR_EXACT
        reason = f"the exact answer should take {duration_text(max(seconds, 0.1))} on one core"
        if seconds <= min(patience, _SHARE_OF_TIME_LIMIT * (stop.time or math.inf)):
            return Plan(engine, reason, exact)
    bounded = sandwich.design_outline(whole, exact)
    return Plan("sandwich", f"{reason}, so bounds come first", bounded)


def make_plan(problem: Problem, settings: Settings, place: str) -> Plan:
    """The engine must have passed `check_engine`."""
    if settings.engine == AUTO:
        return _choose(problem, settings)
    try:
        design = ENGINES[settings.engine].design(problem, settings)
    except HopelessError as error:
        better = _choose(problem, settings).engine
        raise InputError(f"{place}: too large for {settings.engine}: {error}. Choose {better}.") from None
    return Plan(settings.engine, "named in the config", design)
