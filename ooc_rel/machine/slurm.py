"""What a SLURM allocation gives this process. Not every site enforces that by control groups."""

import os
import re

_TASK_COUNTS = "STEP_TASKS_PER_NODE", "TASKS_PER_NODE", "NTASKS_PER_NODE"


def _text(name: str) -> str:
    return os.environ.get(f"SLURM_{name}", "")


def _number(name: str) -> int:
    """0 if it is not set, or is no number."""
    return int(text) if re.fullmatch(r"[0-9]{1,18}", text := _text(name)) else 0


def _is_batch_script() -> bool:
    """Whether the batch script itself began this process, not `srun`. It then has the node's whole share."""
    return bool(_text("JOB_ID")) and not any(map(_text, ("STEP_ID", "STEPID", "STEP_TASKS_PER_NODE")))


def _tasks_on_node() -> int:
    """The tasks that share this node. SLURM lists them for all nodes, as in `4(x2),3`."""
    listed = "" if _is_batch_script() else next(filter(None, map(_text, _TASK_COUNTS)), "")
    nodes_before = _number("NODEID")
    for tasks, nodes in (entries := re.findall(r"([1-9][0-9]*)(?:\(x([0-9]+)\))?", listed)):
        if (nodes_before := nodes_before - int(nodes or 1)) < 0:
            return int(tasks)
    return int(entries[-1][0]) if entries else 1


def cores() -> int | None:
    on_node = _number("CPUS_ON_NODE")
    shares = (
        on_node and max(on_node // _tasks_on_node(), 1),
        not _is_batch_script() and _number("CPUS_PER_TASK"),
    )
    return min(filter(None, shares), default=None)


def memory() -> int | None:
    """In bytes."""
    mebibytes = _number("MEM_PER_NODE") or _number("MEM_PER_CPU") * _number("CPUS_ON_NODE")
    return (mebibytes << 20) // _tasks_on_node() or None
