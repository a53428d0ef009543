"""Each test has an install of its own, and runs the engine that is quickest to compile."""

import json
import os
import resource
import shutil
import stat
import subprocess
import sys

import pytest
from numba.core import types
from numba.core.dispatcher import Dispatcher

from ooc_rel.compiled import cache, numba_files
from ooc_rel.compiled.warmup import load_kernels
from tests.support import ROOT, grid, write_config

MODULE = "ooc_rel.engines.enumeration.walk"
COMPILING, NOT_KEPT = "Compiling kernels", "cannot be kept"
# The command line, which also tells if this process has compiled anything itself.
RUN = """
import sys
from numba.core import event
from ooc_rel.cli import main
with event.install_recorder("numba:compile") as recorder:
    code = main(sys.argv[1:])
print("compiled here" if recorder.buffer else "", file=sys.stderr)
sys.exit(code)
"""


class Install:
    def __init__(self, folder, source=ROOT, skipped=("__pycache__",)):
        self.folder, self.package = folder, folder / "ooc_rel"
        self.kernels, self.user_cache = self.package / "__pycache__" / "kernels", folder / "user"
        ignore = shutil.ignore_patterns(*skipped)
        shutil.copytree(source / "ooc_rel", self.package, ignore=ignore, copy_function=shutil.copyfile)
        self._config = write_config(folder, **grid(2, 2, engine="enumeration"))

    def start(self, *options, code=RUN, preexec_fn=None, **variables):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", code, "run", self._config, "--json", "--restart", *options],
            cwd=self.folder,
            env=inherited
            | {"XDG_CACHE_HOME": str(self.user_cache), "PYTHONDONTWRITEBYTECODE": "1"}
            | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=preexec_fn,
        )

    def run(self, *options, **more):
        return log_of_right_answer(self.start(*options, **more))

    def stamps(self):
        return {path: path.stat().st_mtime_ns for path in self.package.rglob("*")}


def log_of_right_answer(process):
    out, log = process.communicate()
    assert (process.returncode, "Traceback" in log) == (0, False), log
    result = json.loads(out)
    assert result["status"] == "exact"
    assert result["unreliability"]["lower"] == pytest.approx(0.19**2, rel=1e-12, abs=0)
    return log


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """By three first runs that start at the same moment."""
    install = Install(tmp_path_factory.mktemp("install"))
    logs = list(map(log_of_right_answer, [install.start("--set", f"workdir=run-{run}") for run in range(3)]))
    assert not [log for log in logs if NOT_KEPT in log or "compiled here" in log]
    return install


@pytest.fixture
def moved(compiled, tmp_path):
    """The same content, under another path and with new time stamps."""
    return Install(tmp_path, compiled.folder, skipped=())


def test_first_runs_leave_one_bundle_that_all_users_can_read(compiled, tmp_path):
    (bundle,) = compiled.kernels.iterdir()
    (tmp_path / "usual").mkdir()
    assert bundle.name.startswith(MODULE)
    assert stat.S_IMODE(bundle.stat().st_mode) == stat.S_IMODE((tmp_path / "usual").stat().st_mode)


def test_an_install_uses_its_kernels_under_any_path_and_writes_nothing(moved):
    before, elsewhere = moved.stamps(), moved.folder / "chosen"
    assert "compil" not in moved.run(NUMBA_CACHE_DIR=str(elsewhere)).lower()
    assert (moved.stamps(), elsewhere.exists(), moved.user_cache.exists()) == (before, False, False)


def test_another_cpu_compiles_in_the_open_and_off_the_clock_and_both_bundles_stay(moved):
    jump = (
        "import subprocess, time; clock, start, lost = time.monotonic, subprocess.Popen.__init__, []\n"
        "time.monotonic = lambda: clock() + 1000 * len(lost)\n"
        "subprocess.Popen.__init__ = lambda *given, **named: (start(*given, **named), lost.append(1))[0]"
    )  # every child takes 1,000 seconds
    log = moved.run("--set", "stop.time=500", code=jump + RUN, NUMBA_CPU_NAME="generic")
    assert (COMPILING in log, "compiled here" in log, len(list(moved.kernels.iterdir()))) == (True, False, 2)


def test_a_damaged_bundle_is_replaced(moved):
    next(moved.kernels.glob("*/*.nbi")).write_bytes(b"")
    assert COMPILING in moved.run()
    assert "compil" not in moved.run().lower()


def test_editing_a_helper_in_another_package_replaces_the_bundle(moved):
    (before,) = moved.kernels.iterdir()
    with open(moved.package / "compiled" / "reach.py", "a") as file:
        file.write("# edited\n")
    assert COMPILING in moved.run()
    (after,) = moved.kernels.iterdir()
    assert after != before


def test_an_install_that_cannot_be_written_keeps_kernels_with_the_user_or_for_one_run(tmp_path):
    install = Install(tmp_path)
    (install.package / "__pycache__").write_text("in the way, even of root")
    log = install.run(XDG_CACHE_HOME=str(install.package / "__pycache__"))
    assert (NOT_KEPT in log, "compiled here" in log) == (True, False)
    assert NOT_KEPT not in install.run()
    assert len(list(install.user_cache.glob(f"ooc_rel/{MODULE}-*"))) == 1


def test_a_full_quota_costs_only_time(tmp_path):
    install = Install(tmp_path)
    log = install.run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)))
    assert NOT_KEPT in log
    assert not list(install.kernels.glob("*"))


def test_a_numba_whose_private_interfaces_differ_compiles_and_is_right(moved):
    code = "import numba.core.caching as caching; del caching.IndexDataCacheFile" + RUN
    log = moved.run(code=code)
    assert ("compiled here" in log, log.count("Stored kernels cannot be loaded")) == (True, 1)


def test_a_disabled_compiler_is_refused_in_one_line(moved):
    process = moved.start(NUMBA_DISABLE_JIT="1")
    log = process.communicate()[1]
    assert (process.returncode, "Traceback" in log, COMPILING in log) == (2, False, False)
    assert "error: NUMBA_DISABLE_JIT is set" in log


def test_compile_builds_every_kernel_and_says_where(cli):
    reply = cli("compile")
    assert reply.code == 0
    assert set(reply.out.splitlines()) <= set(map(str, cache.homes()))
    modules = cache.modules_with_kernels()
    assert MODULE in modules
    assert all(map(cache.find, modules))


def test_kernels_return_only_numbers():
    load_kernels(*cache.modules_with_kernels())
    modules = [module for name, module in sys.modules.items() if name.startswith("ooc_rel.")]
    kernels = {own for module in modules for own in vars(module).values() if isinstance(own, Dispatcher)}
    returned = {
        (own.__module__, kind)
        for own in kernels
        for signature in own.nopython_signatures
        for kind in (
            signature.return_type
            if type(signature.return_type) in (types.Tuple, types.UniTuple)
            else [signature.return_type]
        )
    }
    plain = (types.Number, types.Boolean, types.NoneType)
    assert len(returned) > 5
    assert not [module for module, kind in returned if not isinstance(kind, plain)]


def test_a_stored_kernel_can_be_linked_into_one_that_is_compiled_later():
    code = """
import numba, numpy as np
from ooc_rel.compiled import bits, warmup
warmup.load_kernels(bits.__name__)
weigh, sums = bits._weigh, np.zeros(2)
caller = numba.njit(lambda rows, weights, sums: weigh(rows, rows[0], weights, sums))
caller(np.array([[0b111], [0b1101]], np.uint64), np.array([0.5]), sums)
(text,) = caller.inspect_llvm().values()
unlinked = [line for line in text.splitlines() if line.startswith("declare") and "ooc_rel" in line]
print(*sums, weigh.stats.cache_misses.total(), len(unlinked))
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=False)
    assert run.stdout.split() == ["1.5", "1.0", "0", "0"], run.stderr


def test_numbas_runtime_is_set_up_only_for_a_kernel_that_allocates():
    if not numba_files._LOADS_MACHINE_CODE_ONLY:
        pytest.skip("this Numba loads kernels in its own way")
    code = """
from numba.core.runtime import rtsys
from ooc_rel.compiled.warmup import load_kernels
for module in ("graph.ordering.sifting", "minsets.lightest"):
    load_kernels(f"ooc_rel.{module}")
    print(rtsys._init)
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=False)
    assert run.stdout.split() == ["False", "True"], run.stderr
