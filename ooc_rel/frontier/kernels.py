"""Loads the kernels that a program needs, and no others."""

import importlib
from typing import TYPE_CHECKING

from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.frontier.program import Program

if TYPE_CHECKING:
    from ooc_rel.frontier.table.spec import Spec
    from ooc_rel.frontier.table.workspace import Workspace


def kernels_of_spec(spec: str) -> tuple[str, ...]:
    return "ooc_rel.frontier.table.workspace", f"ooc_rel.frontier.specs.{spec}"


def kernels_for(directed: bool) -> tuple[str, ...]:
    """The modules of kernels that an exact run on such a network needs."""
    return kernels_of_spec("reachability" if directed else "partitions")


def spec_of(program: Program) -> "Spec":
    return importlib.import_module(f"ooc_rel.frontier.specs.{program.spec}").SPEC


def new_workspace(program: Program, rows: int = 0) -> "Workspace":
    load_kernels(*kernels_of_spec(program.spec))
    from ooc_rel.frontier.table.pipeline import SharedWorkspace

    return SharedWorkspace(program, spec_of(program), rows)
