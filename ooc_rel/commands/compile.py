"""`compile`: build every kernel now, for an image or a shared install."""

import compileall
from argparse import Namespace
from pathlib import Path

from ooc_rel.commands.answer import show
from ooc_rel.compiled import cache
from ooc_rel.compiled.warmup import compile_missing
from ooc_rel.errors import BudgetError
from ooc_rel.runtime.signals import Signals


def execute(arguments: Namespace, signals: Signals) -> None:
    bundles = signals.interruptible(lambda: compile_missing(cache.modules_with_kernels()))
    # One found in the user's own cache is copied to the install, where others can read it.
    kept = [bundle and cache.publish(bundle, module) for module, bundle in bundles.items()]
    if not all(kept):
        raise BudgetError(
            f"{cache.homes()[0]}: the kernels cannot be kept, here or anywhere else. "
            "Set NUMBA_CACHE_DIR and TMPDIR to folders with free space that you can write to."
        )
    # Images often set PYTHONDONTWRITEBYTECODE, and then every run of a checkout would parse all its source.
    compileall.compile_dir(Path(__file__).parents[1], quiet=2)
    for home in dict.fromkeys(bundle.parent for bundle in kept if bundle):
        show(str(home))
