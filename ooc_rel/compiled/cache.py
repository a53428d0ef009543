"""The cache of compiled kernels.

A bundle is a folder with all that one module's `warm_up` compiles. It is named after the content of its
sources and after the machine, never after a path or a time. It appears by one rename and never changes, so
any number of runs can share it without a lock, and without the right to write.
"""

import hashlib
import os
import re
import shutil
import sys
import uuid
import zlib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_INSTALLED_HOME = _PACKAGE / "__pycache__" / "kernels"
_SEAL = "seal"
_IMPORT = re.compile(r"\nfrom (ooc_rel[\w.]*) import (\([^)]*\)|.*)")  # far faster to find than `^`
_SETTINGS_THAT_SHAPE_CODE = ("OPT", "BOUNDSCHECK", "ENABLE_AVX", "LOOP_VECTORIZE", "SLP_VECTORIZE")


def _digest(texts: Iterable[object]) -> str:
    return hashlib.sha256(ascii(list(texts)).encode()).hexdigest()[:12]


@cache
def _source(module: str) -> str | None:
    path = os.path.join(_PACKAGE, *module.split(".")[1:])  # most names are no modules, and `Path` is slow
    for file in (f"{path}.py", os.path.join(path, "__init__.py")):
        if os.path.isfile(file):
            return Path(file).read_text("utf-8")
    return None


@cache
def _imports(module: str) -> list[str]:
    found = []
    for origin, names in _IMPORT.findall("\n" + (_source(module) or "")):
        found += [origin, *(f"{origin}.{name}" for name in re.findall(r"\b[a-z]\w*", names))]
    return [name for name in found if _source(name) is not None]


@cache
def _file_hash(module: str) -> str:
    return hashlib.sha256((_source(module) or "").encode()).hexdigest()


@cache
def _sources_key(module: str) -> str:
    """A hash of the module with all that it imports, since helpers and constants are compiled in."""
    sources, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = _file_hash(name)
            waiting += _imports(name)
    return _digest(sorted(sources.items()))


@cache
def _machine_key() -> str:
    import llvmlite.binding
    import numba
    import numpy

    features = numba.config.CPU_FEATURES
    with suppress(RuntimeError):  # LLVM cannot tell on every system
        features = llvmlite.binding.get_host_cpu_features().flatten() if features is None else features
    cpu = llvmlite.binding.get_process_triple(), numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, numpy.__version__
    settings = (getattr(numba.config, name, None) for name in _SETTINGS_THAT_SHAPE_CODE)
    return _digest([*cpu, features, *versions, *settings])


@cache
def _bundle_name(module: str) -> str:
    return f"{module}-{_sources_key(module)}-{_machine_key()}"


def modules_with_kernels() -> list[str]:
    paths = (path.relative_to(_PACKAGE.parent).with_suffix("") for path in sorted(_PACKAGE.rglob("*.py")))
    modules = (".".join(("ooc_rel", *path.parts[1:])) for path in paths)
    return [module for module in modules if "\ndef warm_up(" in (_source(module) or "")]


def homes() -> list[Path]:
    """The folders of the cache. A bundle is looked for in each, and put into the first that takes it."""
    chosen, user = os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME")
    users_own = Path(user or os.path.expanduser("~/.cache"), "ooc_rel")
    return [*([Path(chosen, "ooc_rel")] if chosen else []), _INSTALLED_HOME, users_own]


def _seal_of(folder: Path, module: str) -> bytes:
    files = sorted(path for path in folder.iterdir() if path.suffix in (".nbi", ".nbc"))
    lines = [_bundle_name(module), *(f"{path.name} {zlib.crc32(path.read_bytes())}" for path in files)]
    return "\n".join(lines).encode()


def seal(folder: Path, module: str) -> None:
    """Record what a complete bundle holds, so that damage is found before Numba reads it."""
    (folder / _SEAL).write_bytes(_seal_of(folder, module))


def is_intact(folder: Path, module: str) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _seal_of(folder, module)
    except OSError:
        return False


def find(module: str) -> Path | None:
    bundles = (home / _bundle_name(module) for home in homes())
    return next((bundle for bundle in bundles if is_intact(bundle, module)), None)


def _copy(bundle: Path, target: Path, module: str) -> None:
    """Installs a bundle by one rename. Files get the umask's permissions, for a shared install."""
    staged, damaged = (target.with_name(f"draft-{uuid.uuid4().hex}") for _ in range(2))
    try:
        staged.mkdir(parents=True)
        for file in bundle.iterdir():
            shutil.copyfile(file, staged / file.name)
        if target.exists() and not is_intact(target, module):
            target.rename(damaged)
        staged.rename(target)
    finally:
        for folder in (staged, damaged):
            shutil.rmtree(folder, ignore_errors=True)


def _drop_outdated(module: str) -> None:
    """Removes the module's stale bundles from the install's own folder. Others may serve other versions."""
    for bundle in _INSTALLED_HOME.glob(f"{module}-*"):
        if not bundle.name.startswith(f"{module}-{_sources_key(module)}-"):
            shutil.rmtree(bundle, ignore_errors=True)


def publish(bundle: Path, module: str) -> Path | None:
    """Copy a sealed bundle into the first home that takes it. None if all are read-only or full."""
    for home in homes():
        target = home / _bundle_name(module)
        with suppress(OSError):  # also if another run got there first
            if not is_intact(target, module):
                _copy(bundle, target, module)
                _drop_outdated(module)
        if is_intact(target, module):
            return target
    return None
