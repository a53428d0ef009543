"""Writes a tiny half-done workdir of each engine, in the current format, for the tests to resume.

Run it once for each new format version. The workdirs of released versions are never written again.
"""

import json

import ooc_rel
from ooc_rel.runtime import loop
from ooc_rel.runtime.units import Outcome
from ooc_rel.store.checkpoint import Ending
from ooc_rel.store.files import FORMAT_VERSION
from scripts.benchmark.harness import ROOT, Config, grid
from scripts.campaign import JOBS, shrink_everything

_enter = loop.LevelLoop._enter


def _stopping_midway(self: loop.LevelLoop, outcome: Outcome, level: int) -> Ending | None:
    """Within a pass if the engine has passes of several units, and for importance within the backward one."""
    ending, checkpoint = _enter(self, outcome, level), self._checkpoint
    if checkpoint.engine == "two-way":
        is_midway = any(shard.label[0] < 0 for shard in checkpoint.waiting)
    elif checkpoint.engine in ("path-cut-bdd", "inclusion-exclusion"):
        is_midway = True
    else:
        is_midway = checkpoint.units_done > 0 and not self._settings.analysis.importance
    return Ending("stopped", "time") if is_midway else ending


def _with_risk_groups() -> Config:
    job = grid(4, 5, engine="obdd-h")
    nodes = {"5": {"component": ["mains"]}, "10": {"component": ["mains", "flood"], "reliability": 0.95}}
    job["network"] |= {"groups": {"mains": 0.99, "flood": 0.999}, "nodes": nodes}
    return job


def main() -> None:
    folder = ROOT / "tests" / "fixtures" / f"format-{FORMAT_VERSION}"
    shrink_everything()
    setattr(loop.LevelLoop, "_enter", _stopping_midway)  # noqa: B010 - a method is replaced on purpose
    in_memory = {name: grid(3, 3, engine=name) for name in ("path-cut-bdd", "inclusion-exclusion")}
    for name, job in (JOBS | in_memory | {"risk-groups": _with_risk_groups()}).items():
        if (folder / name).exists():
            continue
        (folder / name).mkdir(parents=True)
        (folder / name / "job.yaml").write_text(json.dumps(job | {"workdir": "work"}) + "\n")
        result = ooc_rel.run(folder / name / "job.yaml")
        assert result.status == "stopped" or result.analyses.get("importance_estimated"), name
        (folder / name / "work" / "ooc_rel.lock").unlink(missing_ok=True)


if __name__ == "__main__":
    main()
