"""What a workdir is for: the problem, the engine and its setup. Written once."""

import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ooc_rel.model.probability import Probability
from ooc_rel.model.problem import Component, Link, Network, Node, Problem
from ooc_rel.store.files import unsealed, write_sealed


@dataclass(frozen=True)
class Job:
    """`options` are the settings that shape the stored work. `id` ties the checkpoint to this job."""

    problem: Problem
    engine: str
    options: dict[str, Any]
    setup: dict[str, Any]
    id: str = field(default_factory=lambda: uuid.uuid4().hex)


def write_job(path: Path, job: Job) -> None:
    network = job.problem.network
    problem = {
        "nodes": network.nodes,
        "links": network.links,
        "components": network.components,
        "directed": network.directed,
        "terminals": job.problem.terminals,
    }
    write_sealed(path, vars(job) | {"problem": problem})


def read_job(path: Path) -> Job:
    with unsealed(path) as stored:
        problem = stored.pop("problem")
        network = Network(
            tuple(Node(name, Probability(*chances)) for name, chances in problem["nodes"]),
            tuple(Link(*link) for link in problem["links"]),
            tuple(Component(name, Probability(*chances)) for name, chances in problem["components"]),
            problem["directed"],
        )
        return Job(Problem(network, tuple(problem["terminals"])), **stored)
