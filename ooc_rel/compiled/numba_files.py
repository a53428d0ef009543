"""Makes Numba read kernels from bundles, and write them into one. The only user of its private interfaces.

Its own cache is keyed by path, must be writable, and fails on a damaged file. If anything here does not fit
the Numba at hand, kernels are compiled in every run: slower, and as right. The log then says so.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba

from ooc_rel.logs import logger

log = logger(__name__)

# Numba sets up its whole compiler before it reads a kernel, and then makes the kernel ready to be linked into
# others. That takes half of a short run. A call needs only the machine code, and Numba's runtime (NRT) if
# that code names it. A wrong guess about this would crash, so it is relied on only where tested.
_LOADS_MACHINE_CODE_ONLY = numba.__version__.startswith("0.68.")

bundles_to_read: list[Path] = []
bundle_to_write: Path | None = None
_has_warned = False


def _warn_of_misfit(reason: object) -> None:
    global _has_warned
    if not _has_warned:
        _has_warned = True
        log.warning(
            f"Stored kernels cannot be loaded with Numba {numba.__version__} ({reason!r}), so every run "
            "compiles them again. Upgrade ooc_rel, or install an earlier Numba."
        )


class _StoredKernel(NamedTuple):
    """A kernel whose machine code can be loaded without parsing its bitcode."""

    numba_fields: tuple[Any, ...]  # for `CompileResult._rebuild`, with empty bitcode
    bitcode: bytes  # only needed to link it into a kernel that is compiled later
    symbols: list[str]  # that it defines, which Numba would otherwise find in the bitcode
    needs_runtime: bool


def _stored(compiled: Any) -> Any:
    if not _LOADS_MACHINE_CODE_ONLY:
        return compiled._reduce()
    (name, kind, (machine_code, bitcode)), *fields, environments = compiled._reduce()
    module, nothing = llvm.parse_bitcode(bitcode), llvm.parse_assembly("").as_bitcode()
    symbols = [own.name for own in (*module.functions, *module.global_variables) if not own.is_declaration]
    needed = [own for own in environments if own.consts]  # any other would only import the compiler's modules
    numba_fields = (name, kind, (machine_code, nothing)), *fields, needed
    return _StoredKernel(numba_fields, bitcode, symbols, needs_runtime=b"NRT_" in machine_code)


def _rebuilt(context: Any, stored: Any) -> Any:
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys

    if not isinstance(stored, _StoredKernel):
        context.refresh()
        return CompileResult._rebuild(context, *stored)
    if stored.needs_runtime:
        rtsys.initialize(context)
    context.codegen()._engine._defined_symbols.update(stored.symbols)
    compiled = CompileResult._rebuild(context, *stored.numba_fields)
    compiled.library._get_module_for_linking = partial(llvm.parse_bitcode, stored.bitcode)
    return compiled


class _KernelFiles:
    """Stands in for the cache of one function."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.removeprefix('ooc_rel.')}.{function.__name__}"

    def _files(self, bundle: Path) -> Any:
        from numba.core.caching import IndexDataCacheFile

        return IndexDataCacheFile(str(bundle), self._name, None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            for bundle in reversed(bundles_to_read):
                if stored := self._files(bundle).load((signature, context.codegen().magic_tuple())):
                    return _rebuilt(context, stored)
        except Exception as error:  # a private interface may change in any way
            _warn_of_misfit(error)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Only a child process writes. Any failure ends it, and its bundle is never sealed."""
        if bundle_to_write:
            assert not compiled.library.has_dynamic_globals
            key = signature, compiled.codegen.magic_tuple()
            self._files(bundle_to_write).save(key, _stored(compiled))


def use_bundles(compilable: Any, function: Callable[..., Any]) -> None:
    if all(hasattr(getattr(compilable, "_cache", None), name) for name in ("load_overload", "save_overload")):
        compilable._cache = _KernelFiles(function)
    else:
        _warn_of_misfit("its functions have no cache")


def c_function(function: Callable[..., Any], signature: Any, options: dict[str, Any]) -> Any:
    """As `numba.cfunc`, which compiles before there is a way to tell it of the bundles."""
    try:
        from numba.core.ccallback import CFunc

        compilable = CFunc(function, (signature.args, signature.return_type), {}, options)
        use_bundles(compilable, function)
        build = compilable.compile
    except (ImportError, AttributeError, TypeError) as error:
        _warn_of_misfit(error)
        return numba.cfunc(signature, **options)(function)
    build()
    return compilable
