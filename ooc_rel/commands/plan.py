"""`plan`: validate a config and say what a run would do."""

import json
from argparse import Namespace
from typing import Any

from ooc_rel.engines.planner import check_engine, make_plan
from ooc_rel.engines.protocol import Estimate
from ooc_rel.graph.reduction import reduce_undirected
from ooc_rel.inputs.config import load_config
from ooc_rel.inputs.request import Request
from ooc_rel.model.quantities import count_text, duration_text, size_text
from ooc_rel.report.summary import problem_text, table
from ooc_rel.runtime.budgets import available_cores
from ooc_rel.runtime.signals import Signals


def _cost(estimate: Estimate, workers: int) -> dict[str, Any]:
    seconds = None if estimate.cpu_seconds is None else estimate.cpu_seconds / workers
    return {
        "width": estimate.width,
        "records": estimate.records,
        "disk_bytes": estimate.disk_bytes,
        "seconds": seconds,
        "workers": workers,
    }


def _cost_rows(cost: dict[str, Any]) -> list[tuple[str, str]]:
    if cost["records"] is None:
        return [("cost", "not predictable for this engine; watch how fast the bounds close")]
    return [
        *([("width", f"{cost['width']} on the boundary at most")] if cost["width"] is not None else []),
        ("records", f"about {count_text(cost['records'])} for an exact answer"),
        ("disk", f"about {size_text(cost['disk_bytes'])}"),
        ("time", f"about {duration_text(cost['seconds'])} on {cost['workers']} workers"),
    ]


def _findings(request: Request) -> dict[str, Any]:
    check_engine(request.problem, request.settings.engine, request.engine_place)
    plan, reduction = make_plan(request.problem, request.settings), reduce_undirected(request.problem)
    network = request.problem.network
    return {
        "network": {"nodes": len(network.nodes), "edges": len(network.links), "directed": network.directed},
        "terminals": len(request.problem.terminals),
        "reduced": {
            "nodes": reduction.node_count,
            "edges": reduction.link_count,
            "blocks": len(reduction.pieces),
        },
        "engine": plan.engine,
        "reason": plan.reason,
        "estimate": _cost(plan.design.estimate(), request.settings.resources.workers or available_cores()),
    }


def execute(arguments: Namespace, signals: Signals) -> None:
    with signals.immediate():
        request = load_config(arguments.config, arguments.set)
        findings = _findings(request)
    rows = [
        ("network", problem_text(request.problem)),
        ("reduced", "{nodes:,} nodes, {edges:,} links in {blocks:,} blocks".format_map(findings["reduced"])),
        ("engine", "{engine} ({reason})".format_map(findings)),
        *_cost_rows(findings["estimate"]),
    ]
    print(json.dumps(findings, indent=2) if arguments.json else table(rows))
