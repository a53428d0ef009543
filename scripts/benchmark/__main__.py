"""Prints the tables of docs/performance.md. Run it on an otherwise idle machine."""

import argparse
import re

from scripts.benchmark import (
    analyses,
    asset_data,
    batch,
    bounds,
    cluster,
    delta_tree,
    estimates,
    feeders,
    forecasts,
    frontier,
    infrastructure,
    limits,
    model,
    polynomial,
    reading,
    scenarios,
    supply,
    traffic,
    upgrades,
    versions,
)
from scripts.benchmark.harness import ROOT, measure

TABLES = {
    "tiny": delta_tree.tiny,
    "first-run": versions.first_run,
    "paper": delta_tree.paper,
    "plain": delta_tree.plain,
    "shortcuts": delta_tree.shortcuts,
    "graphillion": frontier.graphillion,
    "out-of-core": frontier.out_of_core,
    "long": frontier.long_networks,
    "sandwich": bounds.large_networks,
    "infrastructure": infrastructure.published_networks,
    "workers": infrastructure.on_workers,
    "reliable": infrastructure.exact_when_reliable,
    "scale": bounds.scale,
    "directed": analyses.directed_and_paths,
    "importance": analyses.importance,
    "polynomial": polynomial.of_a_grid,
    "estimates": estimates.beside_plain,
    "coverage": estimates.misses,
    "sampled-importance": estimates.sampled_importance,
    "supply": supply.beside_loop,
    "supply-growth": supply.growth,
    "supply-grids": supply.grids,
    "feeders": feeders.indices,
    "scenarios": scenarios.beside_loop,
    "lanes": scenarios.in_lanes,
    "many-scenarios": scenarios.many,
    "streamed-scenarios": scenarios.beyond_memory,
    "wide-scenarios": scenarios.wide,
    "traffic": traffic.services,
    "best-plan": upgrades.proven,
    "wide-upgrades": upgrades.wide,
    "reading": reading.beside_networkx,
    "oversized": reading.oversized,
    "asset-data": asset_data.joined,
    "bad-layers": asset_data.refused,
    "limits": limits.awkward_shapes,
    "forecasts": forecasts.against_real_runs,
    "batch": batch.beside_shell_loop,
    "cluster": cluster.against_threads,
    "model": model.clusters,
}
# Comparisons with another commit, which are only printed.
BESIDE = {
    "speed": versions.speed_beside,
    "first-run": versions.first_run_beside,
    "infrastructure": versions.infrastructure_beside,
    "out-of-core": versions.out_of_core_beside,
}


def write(name: str, text: str) -> None:
    page = ROOT / "docs/performance.md"
    place = re.compile(rf"(<!-- table {name} -->\n)(\|.*\n)*")
    page.write_text(place.sub(lambda match: f"{match[1]}{text}\n", page.read_text()))


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/measure", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"default: all of {', '.join(TABLES)}")
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/performance.md")
    parser.add_argument(
        "--beside",
        metavar="COMMIT",
        help=f"instead, compare with a commit; TABLE is then one of {', '.join(BESIDE)}",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(BESIDE if arguments.beside else TABLES):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    if arguments.beside:
        for name in arguments.tables or BESIDE:
            print(f"{name}\n\n{BESIDE[name](arguments.beside)}\n", flush=True)
        return
    measure("-m", "ooc_rel", "compile")  # so that no other figure includes that
    for name in arguments.tables or TABLES:
        text = TABLES[name]()
        print(f"{name}\n\n{text}\n", flush=True)
        if arguments.write:
            write(name, text)


main()
