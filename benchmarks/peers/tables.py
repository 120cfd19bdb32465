"""The results as Markdown tables, each under the name that it has in docs/performance.md."""

import statistics
from collections.abc import Callable, Iterator, Sequence

from benchmarks.figures import table
from benchmarks.peers.race import MODES, Point, Race
from benchmarks.peers.roster import FASTEST, OURS, ROSTER
from benchmarks.peers.task import HEADLINE, MANY_HITS, TABLED_RECALLS, K

MAIN_SETS = ("fashion", "minilm", "layers", "cuts")
"""The means are over these."""
WIDE_SET = "layers"
"""Its rows are so wide that any reduction wins, so there is a mean without it too."""

_COLUMNS = [(mode, recall) for mode in MODES for recall in TABLED_RECALLS]
_MODE_WORDS = {"single": "single queries", "batch": "batches"}


def tables(races: Sequence[Race]) -> Iterator[tuple[str, str]]:
    compared = [race for race in races if not race.is_extra and {OURS[0], FASTEST} <= race.keys]
    if compared:
        yield "peers", _ratios(compared)
    for race in races:
        yield f"peers {race.name}", _figures(race)


def _ratios(races: Sequence[Race]) -> str:
    """Our figures as multiples of the fastest peer's."""
    names = [race.name for race in races]
    means = {"Geometric mean": [name for name in names if name in MAIN_SETS] or names}
    if WIDE_SET in names and len(means["Geometric mean"]) > 1:
        means[f"Without {WIDE_SET}"] = [
            name for name in means["Geometric mean"] if name != WIDE_SET
        ]

    def line(
        title: str, mode: str, k: int, recall: float, figure: Callable[[Point], float]
    ) -> list[str]:
        ratios, cells = {}, []
        for race in races:
            ours, peer = (race.best(key, mode, k, recall) for key in (OURS[0], FASTEST))
            assert ours and peer
            ratios[race.name] = figure(ours) / figure(peer) or 1e-9  # a scan has no index
            is_short = figure is _speed and min(ours.recall, peer.recall) < recall
            cells.append(_number(ratios[race.name]) + " †" * is_short)
        for over in means.values():
            cells.append(_number(statistics.geometric_mean(ratios[name] for name in over)))
        return [title, *cells]

    lines = [
        line(f"{_MODE_WORDS[mode]}, recall@{k} {recall}", mode, k, recall, _speed)
        for k in (K, MANY_HITS)
        for mode, recall in _COLUMNS
        if all(race.best(key, mode, k, recall) for race in races for key in (OURS[0], FASTEST))
    ]
    headline = ("single", K, HEADLINE)
    lines.append(line("build time", *headline, lambda point: point.build.build_seconds))
    lines.append(line("index memory", *headline, lambda point: point.build.memory_bytes or 0))
    return table(["", *names, *means], lines)


def _figures(race: Race) -> str:
    """Everyone's speeds, and then what their builds cost."""
    columns = [(mode, recall) for mode, recall in _COLUMNS if recall in race.recalls]
    speeds, costs = [], []
    for k in (K, MANY_HITS):
        for key, kind in ROSTER.items():
            if race.best(key, "single", k, HEADLINE):
                cells = [_speed_cell(race, key, mode, k, recall) for mode, recall in columns]
                speeds.append([kind.title, k, *cells])
    for key, kind in ROSTER.items():
        if point := race.best(key, "single", K, HEADLINE):
            build = point.build
            memory = (
                "its own affair"
                if build.memory_bytes is None
                else _number(build.memory_bytes / 1e6)
            )
            setting = build.variant | build.choices | point.setting
            words = ", ".join(f"{name} {value}" for name, value in setting.items() if value)
            rest = map(_number, (build.disk_bytes / 1e6, build.open_seconds * 1e3))
            costs.append([kind.title, _number(build.build_seconds), memory, *rest, words])
    parts = [
        table(["", "k", *(f"{mode.capitalize()}, {recall}" for mode, recall in columns)], speeds),
        table(
            ["", "Build, s", "Memory, MB", "Disk, MB", "Open, ms", f"Setting at {HEADLINE}"], costs
        ),
        *(f"{ROSTER[key].title} was skipped: {why}." for key, why in race.skipped.items()),
    ]
    return "\n\n".join(parts)


def _speed(point: Point) -> float:
    return point.speed


def _speed_cell(race: Race, key: str, mode: str, k: int, recall: float) -> str:
    point = race.best(key, mode, k, recall)
    assert point is not None
    is_short = point.recall < recall
    return f"{_number(point.speed)} ({point.recall:.{3 + is_short}f}){' †' * is_short}"


def _number(value: float) -> str:
    """Three significant digits, with no exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.{sum(rounded < limit for limit in (100, 10, 0.1))}f}"
