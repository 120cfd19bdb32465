"""Speed against recall."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from benchmarks.peers.contender import CORES
from benchmarks.peers.race import Race
from benchmarks.peers.roster import OURS, ROSTER
from benchmarks.peers.task import MANY_HITS, RECALLS, K

_COLUMNS = {
    ("single", K): "singly",
    ("batch", K): f"in batches on {CORES} cores",
    ("single", MANY_HITS): "singly",
}
_MARKERS = "oDs^vP*Xph"
_MOST_RECALL = 0.9995


def draw(races: Sequence[Race], path: Path) -> None:
    """A line of charts for each data set. Recall is spaced by the logarithm of the misses."""
    figure = Figure(figsize=(11, 0.6 + 2.6 * len(races)), layout="constrained")
    grid = figure.subplots(len(races), len(_COLUMNS), squeeze=False)
    lines = {}
    for row, race in zip(grid, races, strict=True):
        for axes, ((mode, k), words) in zip(row, _COLUMNS.items(), strict=True):
            for number, (key, kind) in enumerate(ROSTER.items()):
                points = [race.best(key, mode, k, recall) for recall in race.recalls]
                pairs = sorted({(point.recall, point.speed) for point in points if point})
                if pairs and kind.is_usual:
                    recalls, speeds = np.transpose(pairs)
                    [lines[kind.title.replace("`", "")]] = axes.plot(
                        _spaced(recalls),
                        speeds,
                        color=f"C{number}",
                        marker=_MARKERS[number % len(_MARKERS)],
                        linewidth=2.8 if key in OURS else 1.1,
                        zorder=3 if key in OURS else 2,
                    )
            axes.set(title=f"{race.name}: k = {k}, {words}", yscale="log")
            axes.set_xticks(_spaced(np.array(RECALLS)), map(str, RECALLS))
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
            axes.yaxis.set_minor_formatter(NullFormatter())
            axes.grid(alpha=0.3)
        row[0].set_ylabel("queries a second")
    for axes in grid[-1]:
        axes.set_xlabel("measured recall")
    figure.legend(
        lines.values(), lines.keys(), loc="outside upper center", ncols=len(lines), frameon=False
    )
    figure.savefig(path, dpi=100)


def _spaced(recalls: np.ndarray) -> np.ndarray:
    return -np.log(1 - np.minimum(recalls, _MOST_RECALL))
