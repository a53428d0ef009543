"""`plan`: validate a config and say what a run would do."""

import json
from argparse import Namespace

from ooc_rel.engines.planner import check_engine, make_plan
from ooc_rel.inputs.config import load_config
from ooc_rel.report.summary import problem_text, table
from ooc_rel.runtime.signals import Signals


def execute(arguments: Namespace, signals: Signals) -> None:
    with signals.immediate():
        request = load_config(arguments.config, arguments.set)
        check_engine(request.problem, request.settings.engine, request.engine_place)
        plan = make_plan(request.problem, request.settings)
    network = request.problem.network
    if arguments.json:
        print(json.dumps({"network": {"nodes": len(network.nodes), "edges": len(network.links)}}))
    else:
        print(
            table([("network", problem_text(request.problem)), ("engine", f"{plan.engine} ({plan.reason})")])
        )
