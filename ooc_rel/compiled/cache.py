"""Where compiled kernels are kept.

Numba notices an edit only in the file of the function that it caches, not in the helpers compiled
into it. So each folder of kernels gets a cache named after all the sources that it may draw on.
"""

import hashlib
import os
import shutil
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_SHARED_SOURCES = Path(__file__).parent


def _fingerprint(package: Path) -> str:
    numba = find_spec("numba")
    sources = [*sorted(package.glob("*.py")), *sorted(_SHARED_SOURCES.glob("*.py"))]
    digest = hashlib.sha256(sys.version.encode())
    for source in [*sources, Path(numba.origin)] if numba and numba.origin else sources:
        digest.update(f"{source} {source.stat().st_mtime_ns}".encode(errors="replace"))
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder(package: Path) -> Path | None:
    """A writable folder for the kernels of `package`, or None if there is nowhere to write."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    homes = [package / "__pycache__", user_cache / "ooc_rel"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        homes.insert(0, Path(chosen))
    for home in homes:
        folder = home / f"kernels-{_fingerprint(package)}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


def drop_stale_caches(package: Path) -> None:
    for folder in (package / "__pycache__").glob("kernels-*"):
        if folder != cache_folder(package):
            shutil.rmtree(folder, ignore_errors=True)
