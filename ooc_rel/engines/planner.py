"""Picks the engine for a problem, or says why none will do."""

import math
from typing import NamedTuple

from ooc_rel.engines.frontier.design import outline, search_seconds
from ooc_rel.engines.protocol import Design
from ooc_rel.engines.sandwich import design as sandwich
from ooc_rel.engines.table import ENGINES
from ooc_rel.errors import InputError, quoted, suggestion
from ooc_rel.model.problem import Feature, Problem
from ooc_rel.model.quantities import duration_text
from ooc_rel.model.settings import Settings

AUTO = "auto"

_SURELY_CHEAP = 1e8  # an order's cost: well under a second, so not worth an estimate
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
    if engine in able or (engine == AUTO and able):
        return
    if engine == AUTO:
        nearest = min((features - entry.takes for entry in ENGINES.values()), key=len)
        raise InputError(f"{place}: no engine of this version takes {_listed(nearest)}.")
    mend = f"Choose {' or '.join(able)}." if able else "No engine of this version does."
    raise InputError(f"{place}: {engine} cannot take {_listed(features - ENGINES[engine].takes)}. {mend}")


def _choose(problem: Problem, settings: Settings) -> Plan:
    """Exact where that is cheap; otherwise bounds first, which go on to the exact answer if asked to."""
    whole, stop = outline(problem, search_seconds(settings)), settings.stop
    exact = whole.design() if whole.width <= sandwich.WIDEST_EXACT else None
    engine, reason = "obdd-h", f"the boundary is only {whole.width} wide, so the exact answer is cheap"
    if exact and sum(order.cost for order in whole.orders) <= _SURELY_CHEAP:
        return Plan(engine, reason, exact)
    reason = f"the boundary is {whole.width} wide, beyond any exact method"
    if exact:
        seconds = exact.estimate().cpu_seconds or 0.0
        wants_bounds = stop.relative_gap or stop.threshold is not None or stop.levels is not None
        patience = _PATIENCE_FOR_BOUNDS if wants_bounds else _PATIENCE_FOR_EXACT
        reason = f"the exact answer should take {duration_text(seconds)} on one core"
        if seconds <= min(patience, _SHARE_OF_TIME_LIMIT * (stop.time or math.inf)):
            return Plan(engine, reason, exact)
    bounded = sandwich.design_outline(whole, problem.network.directed, exact)
    return Plan("sandwich", f"{reason}, so bounds come first", bounded)


def make_plan(problem: Problem, settings: Settings) -> Plan:
    """The engine must have passed `check_engine`."""
    if settings.engine == AUTO:
        return _choose(problem, settings)
    return Plan(settings.engine, "named in the config", ENGINES[settings.engine].design(problem, settings))
