"""The network, with its terminals marked and its parts coloured by how much they matter."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm

from ooc_rel.model.problem import Problem
from ooc_rel.report.page.charts import INK, LOWER, new_figure, svg
from ooc_rel.report.page.layout import Points, positions

_DECADES = 4  # shown below the largest value; anything less is grey
_GREY = (0.66, 0.71, 0.76, 1.0)
_ALL_NAMED = 60
_TERMINALS_NAMED = 12
_WEAKEST_NAMED = 5
_MOST_AS_VECTORS = 8000
_MOST_WITH_ARROWS = 400


def _curves(problem: Problem, points: Points) -> Points:
    """Three points a link. Links between the same nodes bow apart."""
    links, seen = problem.network.links, Counter[frozenset[int]]()
    bows = np.zeros(len(links))
    for index, (source, target, _) in enumerate(links):
        earlier = seen[frozenset((source, target))]
        bows[index] = 0.12 * ((earlier + 1) // 2) * (-1) ** earlier * (1 if source < target else -1)
        seen[frozenset((source, target))] += 1
    starts, ends = (points[[link[end] for link in links]] for end in (0, 1))
    return np.stack(
        [starts, (starts + ends) / 2 + bows[:, None] * (ends - starts)[:, ::-1] * [1, -1], ends], axis=1
    )


def _name_nodes(axes: Axes, problem: Problem, points: Points, weakest: list[int]) -> None:
    """As many as do not crowd one another, the terminals first."""
    names, terminals = problem.network.node_names(), problem.terminals
    chosen = [
        *(terminals if len(terminals) <= _TERMINALS_NAMED else ()),
        *weakest,
        *(range(len(names)) if len(names) <= _ALL_NAMED else ()),
    ]
    scaled, placed = points / max(np.ptp(points, axis=0).max(), 1e-300), list[tuple[Points, int]]()
    for node in dict.fromkeys(chosen):
        name = "".join(letter if letter.isprintable() else " " for letter in names[node][:24])
        offsets = ((np.abs(scaled[node] - point), length + len(name)) for point, length in placed)
        if all(offset[1] > 0.024 or offset[0] > 0.007 * length + 0.005 for offset, length in offsets):
            placed.append((scaled[node], len(name)))
            is_bold = node in terminals and len(terminals) <= _TERMINALS_NAMED
            axes.annotate(
                name,
                (points[node, 0], points[node, 1]),
                (0, 8 if is_bold else 5),
                textcoords="offset points",
                ha="center",
                color=INK,
                zorder=6,
                fontsize=10 if is_bold else 8,
                weight="bold" if is_bold else "normal",
                parse_math=False,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.6},
            )


def draw_network(problem: Problem, values: Mapping[int, float], title: str) -> tuple[str, bool]:
    """`values` are by part. Returns the picture, and whether it stands on the network's own coordinates."""
    network, size = problem.network, len(problem.network.nodes)
    (points, is_own), figure = positions(network), new_figure(10, 7.5)
    axes, top = figure.subplots(), max(values.values(), default=0.0) or 1.0
    scale = ScalarMappable(
        LogNorm(top / 10**_DECADES, top), ListedColormap(colormaps["YlOrRd"](np.linspace(0.25, 1, 200)))
    )

    def styled(parts: list[int]) -> tuple[Points, Points]:
        own = np.array([values.get(part, 0.0) for part in parts]).clip(1e-300)
        heat = (1 + np.log10(own / top) / _DECADES).clip(0, 1)
        return heat, np.where(heat[:, None] > 0, scale.to_rgba(own), _GREY)

    (heat, colours), curves = (
        styled([size + link.component for link in network.links]),
        _curves(problem, points),
    )
    order, thinnest = np.argsort(heat, kind="stable"), float(np.clip(14 / len(curves) ** 0.5, 0.4, 1.4))
    widths = thinnest + (3 * heat**2 if np.ptp(heat) else 0 * heat)
    is_huge = len(curves) > _MOST_AS_VECTORS
    axes.add_collection(
        LineCollection(
            list(curves[order]),
            colors=colours[order],
            linewidths=widths[order],
            capstyle="round",
            rasterized=is_huge,
        )
    )
    if network.directed and len(curves) <= _MOST_WITH_ARROWS:
        for (_, middle, end), colour in zip(curves, colours, strict=True):
            axes.annotate(
                "",
                middle + 0.3 * (end - middle),
                middle,
                arrowprops={
                    "arrowstyle": "-|>",
                    "color": colour,
                    "shrinkB": 0,
                    "mutation_scale": 14 + 300 / (len(curves) + 10),
                },
            )
    node_heat, node_colours = styled(list(range(size)))
    dot = float(np.clip(1500 / size, 0, 24))
    shown = (node_heat > 0) | (dot > 1)
    axes.scatter(
        points[shown, 0],
        points[shown, 1],
        s=dot + 40 * node_heat[shown] ** 2,
        c=np.where(node_heat[:, None] > 0, node_colours, (0.35, 0.42, 0.48, 1))[shown],
        zorder=3,
        linewidths=0,
    )
    if len(problem.terminals) < size:
        marks = points[list(problem.terminals)]
        axes.scatter(
            marks[:, 0],
            marks[:, 1],
            s=130 if len(marks) <= _TERMINALS_NAMED else 30,
            facecolors="none",
            marker="s",
            edgecolors=LOWER,
            linewidths=2,
            zorder=5,
        )
    weakest = [
        node
        for link in order[::-1][: _WEAKEST_NAMED if np.ptp(heat) else 0]
        for node in network.links[link][:2]
    ]
    _name_nodes(axes, problem, points, weakest)
    axes.set_aspect("equal", "datalim")
    axes.margins(0.05)
    axes.set_axis_off()
    figure.colorbar(scale, ax=axes, shrink=0.5, aspect=30, label=title)
    return svg(figure), is_own
