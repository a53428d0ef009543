"""Tries the product with the lowest versions that it declares, and on the newest Python at hand.

Each gets a fresh environment, runs every example in `configs` with its report, and runs the tests of the
parts that lean most on libraries.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from scripts.benchmark.harness import ROOT

Version = tuple[int, ...]

_PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
_TESTS = [
    f"tests/{name}"
    for name in ("inputs", "report", "analysis", "guard", "store", "graph", "runtime/test_cluster.py")
] + [f"tests/runtime/test_{name}.py" for name in ("batch", "callers", "outputs")]


def lowest_versions() -> list[str]:
    extras = _PROJECT["optional-dependencies"]
    requirements = (*_PROJECT["dependencies"], *extras["report"], *extras["cluster"], *extras["gis"])
    return [requirement.replace(">=", "==", 1) for requirement in requirements]


def pythons() -> dict[Version, Path]:
    """Those on the path and those of pyenv, as far as the project allows them."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    named = (path for folder in folders for path in folder.glob("python3.*") if path.suffix[1:].isdecimal())
    oldest, found = tuple(map(int, re.findall(r"\d+", _PROJECT["requires-python"]))), {}
    for path in (*named, Path(sys.executable)):
        reply = subprocess.run([path, "--version"], capture_output=True, text=True).stdout
        if (version := tuple(map(int, re.findall(r"\d+", reply)[:2]))) >= oldest:
            found[version] = path
    return found


def _call(*command: object, folder: Path = ROOT) -> str:
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{(done.stdout + done.stderr)[-6000:]}")
    return done.stdout


def try_out(base: Path, pins: list[str]) -> dict[str, dict[str, float]]:
    """The unreliability of each example."""
    with tempfile.TemporaryDirectory() as name:
        folder, python, answers = Path(name), Path(name, "venv", "bin", "python"), {}
        source = shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "*.run"))
        _call(base, "-m", "venv", folder / "venv")
        _call(
            python, "-m", "pip", "install", "--only-binary", ":all:", "--editable", f"{source}[test]", *pins
        )
        for config in sorted((source / "configs").rglob("*.yaml")):
            workdir = folder / config.stem
            keys = ("--set", "stop.time=5", "--set", f"workdir={workdir}")
            result = json.loads(_call(python, "-m", "ooc_rel", "run", config, "--json", *keys, folder=source))
            if "jobs" in result:  # the first job stands for a batch
                result = result["jobs"][0]
                workdir = result["workdir"]
            _call(python, "-m", "ooc_rel", "report", workdir, folder=source)
            answers[config.stem] = result["unreliability"]
        tests = _call(
            python,
            "-m",
            "pytest",
            "-q",
            "--disable-warnings",
            "--tb=short",
            "--numprocesses",
            "2",
            *_TESTS,
            folder=source,
        )
        print(f"  {len(answers)} examples ran; tests: {tests.splitlines()[-1]}", flush=True)
    return answers


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    at_hand, answers = pythons(), []
    trials = (("lowest", min(at_hand), lowest_versions()), ("newest", max(at_hand), list[str]()))
    for title, version, pins in trials:
        print(f"Python {'.'.join(map(str, version))} with the {title} versions", flush=True)
        answers.append(try_out(at_hand[version], pins))
    for name in answers[0]:
        if max(own[name]["lower"] for own in answers) > min(own[name]["upper"] for own in answers):
            raise SystemExit(f"{name}: the two answers contradict each other")
    print("The answers agree.")


if __name__ == "__main__":
    main()
