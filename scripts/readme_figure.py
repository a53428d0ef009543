"""Runs configs/grid-30x30.yaml, draws its bounds to docs/bounds.svg, and puts its log into the README."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from ooc_rel.report.page.charts import bounds_chart
from ooc_rel.store.workdir import Workdir
from scripts.benchmark.harness import ROOT


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        job = ["configs/grid-30x30.yaml", "--set", f"workdir={folder}"]
        command = [sys.executable, "-m", "ooc_rel", "run", *job]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
        (ROOT / "docs/bounds.svg").write_text(bounds_chart(Workdir(Path(folder)).read_checkpoint().history))
    engine, *levels = (line for line in done.stderr.splitlines() if line.startswith(("Engine", "level")))
    shown = levels if len(levels) <= 5 else [*levels[:2], "...", *levels[-2:]]
    excerpt = "\n".join([engine, *shown, done.stdout])
    readme = ROOT / "README.md"
    readme.write_text(
        re.sub(
            r"(?s)(<!-- log -->\n```text\n).*?```",
            lambda match: f"{match[1]}{excerpt}```",
            readme.read_text(),
        )
    )


if __name__ == "__main__":
    main()
