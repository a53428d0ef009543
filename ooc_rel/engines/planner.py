"""Picks the engine for a problem, or says why none will do."""

from typing import NamedTuple

from ooc_rel.engines.protocol import Design
from ooc_rel.engines.table import ENGINES
from ooc_rel.errors import InputError, quoted, suggestion
from ooc_rel.model.problem import Feature, Problem
from ooc_rel.model.settings import Settings

AUTO = "auto"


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


def make_plan(problem: Problem, settings: Settings) -> Plan:
    """The engine must have passed `check_engine`."""
    if settings.engine == AUTO:
        engine, reason = "obdd-h", "exact"
    else:
        engine, reason = settings.engine, "named in the config"
    return Plan(engine, reason, ENGINES[engine].design(problem, settings))
