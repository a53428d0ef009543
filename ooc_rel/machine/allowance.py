"""The cores, memory, address space and open files that this process may use."""

import os
import sys
from functools import lru_cache
from typing import NamedTuple

import psutil

from ooc_rel.machine import cgroups, slurm

_SHARE_OF_GROUP = 0.95  # the rest is for files on their way to the disk, which count against the group too


class Ceiling(NamedTuple):
    """A limit in bytes, and the `source` that imposes it, in words for a message."""

    size: int
    source: str


def available_cores() -> int:
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(filter(None, (own, cgroups.cores(), slurm.cores())))


_process = lru_cache(1)(psutil.Process)  # by its id, which a fork changes


def resident() -> int:
    return _process(os.getpid()).memory_info().rss


def memory_ceiling() -> Ceiling | None:
    """The resident memory at which this process would be killed, given what others in its group hold."""
    found = []
    if group := cgroups.memory():
        own_share = min(group.limit, group.limit - group.held + resident())
        found.append(Ceiling(int(_SHARE_OF_GROUP * own_share), "its container or batch job"))
    if allocated := slurm.memory():
        found.append(Ceiling(int(_SHARE_OF_GROUP * allocated), "its SLURM allocation"))
    return min(found, default=None)


def _soft_limit(name: str) -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    limit = resource.getrlimit(getattr(resource, f"RLIMIT_{name}"))[0]
    return None if limit == resource.RLIM_INFINITY else limit


def address_room() -> Ceiling | None:
    """The address space left to reserve, touched or not. Only Linux enforces such limits."""
    found = []
    for name, field, command in (("AS", "vms", "ulimit -v"), ("DATA", "data", "ulimit -d")):
        if sys.platform == "linux" and (limit := _soft_limit(name)) is not None:
            found.append(Ceiling(limit - getattr(psutil.Process().memory_info(), field), command))
    return min(found, default=None)


def file_room() -> int | None:
    """How many more files this process may open, or None if there is no limit."""
    limit = _soft_limit("NOFILE")
    return None if limit is None else limit - psutil.Process().num_fds()
