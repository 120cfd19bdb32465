"""The results as Markdown."""

from collections.abc import Iterable, Sequence

from benchmarks.datasets import LARGE_SETS
from benchmarks.peers.race import Point, Race
from benchmarks.peers.roster import BASELINE, ROSTER
from benchmarks.peers.standings import MEASURES, Ratios, best, ratios, targets
from benchmarks.peers.task import HEADLINE, K

_LEGEND = (
    f"Speeds are queries a second (the median of the rounds), with the recall@{K} that was "
    "measured in brackets. † marks a recall below the one asked for. Build, memory, disk and "
    f"open are of the build that ran single queries at {HEADLINE}; open includes the first query, "
    "with the files in the page cache."
)


def markdown(races: Sequence[Race], setup: str) -> str:
    plain = [race for race in races if not race.filtered and race.name not in LARGE_SETS]
    parts = [setup, _LEGEND]
    if found := targets(plain):
        names = [race.name for race in plain]
        rows = (
            [t.what, t.goal, *_ratio_cells(t.ratios, names), "yes" if t.met else "no"]
            for t in found
        )
        parts += [
            "## Targets",
            f"At recall {HEADLINE}, over {ROSTER[BASELINE].title} unless another is named.",
            _table(["", "Target", *names, "Geometric mean", "Met"], rows),
        ]
    if any(best(race, BASELINE, "single") for race in plain):
        parts += [f"## Everyone over {ROSTER[BASELINE].title}", *_overview(plain)]
    for race in races:
        parts += _section(race)
    return "\n\n".join(parts) + "\n"


def _overview(races: Sequence[Race]) -> list[str]:
    rows = []
    for key, kind in ROSTER.items():
        measured = [ratios(races, key, measure) for measure in MEASURES]
        if key != BASELINE and (names := list(measured[0].by_data)):
            means = [_ratio_cells(each, [])[0] for each in measured]
            rows.append([kind.title, *means, ", ".join(names)])
    header = ["", *(measure.capitalize() for measure in MEASURES), "Data"]
    return [f"Geometric means at recall {HEADLINE}.", _table(header, rows)]


def _section(race: Race) -> list[str]:
    columns = [(mode, recall) for mode in ("single", "batch") for recall in race.recalls]
    speeds, costs = [], []
    for key, kind in ROSTER.items():
        if (point := best(race, key, "single")) is None:
            continue
        build = point.build
        cells = [_speed(best(race, key, mode, recall), recall) for mode, recall in columns]
        speeds.append([kind.title, *cells])
        memory = None if build.memory_bytes is None else build.memory_bytes / 1e6
        figures = (build.build_seconds, memory, build.disk_bytes / 1e6, build.open_seconds * 1e3)
        setting = build.variant | build.choices | point.setting
        words = ", ".join(f"{name} {value}" for name, value in setting.items() if value is not None)
        costs.append([kind.title, *map(_number, figures), words])
    return [
        f"## {race.name}",
        f"{race.rows:,} rows of {race.width:,} dimensions, {race.metric}; "
        f"{race.queries:,} unseen queries.",
        _table(["", *(f"{mode.capitalize()}, {recall:.2f}" for mode, recall in columns)], speeds),
        _table(["", "Build, s", "Memory, MB", "Disk, MB", "Open, ms", "Setting"], costs),
        *(f"{ROSTER[key].title} was skipped: {why}." for key, why in race.skipped.items()),
    ]


def _speed(point: Point | None, recall: float) -> str:
    if point is None:
        return "–"
    short = point.recall < recall
    return f"{_number(point.speed)} ({point.recall:.{3 + short}f}){' †' * short}"


def _ratio_cells(measured: Ratios, names: Sequence[str]) -> list[str]:
    cells = [_number(measured.by_data.get(n)) + " †" * (n in measured.short) for n in names]
    mean = _number(measured.mean if measured.by_data else None)
    return [*cells, mean + " †" * bool(measured.short)]


def _number(value: float | None) -> str:
    """Three significant digits, with no exponent."""
    if value is None:
        return "–"
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.{sum(rounded < limit for limit in (100, 10, 0.1))}f}"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
