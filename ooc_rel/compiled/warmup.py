"""Compiles kernels in a child process.

The compiler's memory then never counts against the job, and a signal need not wait for it.
"""

import importlib
import logging
import subprocess
import sys
import time
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from ooc_rel.compiled.cache import cache_folder, drop_stale_caches

log = logging.getLogger(__name__)

_CHILD = "import importlib, sys; sys.path[:0] = sys.argv[2:]; importlib.import_module(sys.argv[1]).warm_up()"

seconds_compiling = 0.0  # in this process so far; time limits leave it out


@cache
def load_kernels(module_name: str) -> None:
    """Make the kernels ready that the module's `warm_up` function exercises."""
    global seconds_compiling
    spec = find_spec(module_name)
    assert spec is not None
    package = Path(str(spec.origin)).parent
    folder = cache_folder(package)
    marker = folder / module_name if folder else None
    if marker is None or not marker.exists():
        log.info("Compiling %s: up to a minute, on the first run only", package.name.replace("_", "-"))
        started = time.monotonic()
        if marker and _compile_in_child(module_name):
            marker.touch()
            drop_stale_caches(package)
        seconds_compiling += time.monotonic() - started
    importlib.import_module(module_name).warm_up()  # compiles here whatever the child could not


def _compile_in_child(module_name: str) -> bool:
    command = [sys.executable, "-P", "-c", _CHILD, module_name, *sys.path]
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode == 0
    except OSError:
        return False
