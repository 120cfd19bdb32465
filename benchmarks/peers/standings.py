"""From timed points to each contender's figure, and to the ratios that the targets name."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from benchmarks.datasets import LARGE_SETS
from benchmarks.peers.race import Point, Race
from benchmarks.peers.roster import BASELINE, FASTEST, OURS, ROSTER
from benchmarks.peers.task import HEADLINE

MEASURES: dict[str, tuple[str, Callable[[Point], float | None]]] = {
    "single queries": ("single", lambda point: point.speed),
    "batches": ("batch", lambda point: point.speed),
    "build time": ("single", lambda point: point.build.build_seconds),
    "index memory": ("single", lambda point: point.build.memory_bytes),
}


@dataclass(frozen=True)
class Ratios:
    """A figure over another's, for each data set. `short` names those that missed the recall."""

    by_data: dict[str, float]
    short: tuple[str, ...]

    @property
    def mean(self) -> float:
        values = list(self.by_data.values())
        return statistics.geometric_mean(values) if all(values) else 0.0  # a scan has no index


@dataclass(frozen=True)
class Target:
    what: str
    goal: str
    ratios: Ratios
    met: bool


def best(race: Race, key: str, mode: str, recall: float = HEADLINE) -> Point | None:
    """jlindex's point for that target, whatever it got; or a peer's fastest that reaches it."""
    points = [point for point in race.points if point.build.key == key and point.mode == mode]
    if key in OURS:
        return next((p for p in points if p.build.variant["target_recall"] == recall), None)
    if enough := [point for point in points if point.recall >= recall]:
        return max(enough, key=lambda point: point.speed)
    return max(points, key=lambda point: point.recall, default=None)


def ratios(races: Sequence[Race], key: str, measure: str, other: str = BASELINE) -> Ratios:
    mode, figure = MEASURES[measure]
    by_data, short = {}, []
    for race in races:
        above, below = best(race, key, mode), best(race, other, mode)
        if above and below and (top := figure(above)) is not None and (bottom := figure(below)):
            by_data[race.name] = top / bottom
            short += [race.name] * (min(above.recall, below.recall) < HEADLINE)
    return Ratios(by_data, tuple(short))


def targets(races: Sequence[Race]) -> list[Target]:
    """The project's targets, as far as these races measure them. A short recall meets none."""
    found = []
    races = [race for race in races if race.name not in LARGE_SETS]

    def judge(what: str, goal: str, measured: Ratios, holds: Callable[[Ratios], bool]) -> None:
        if measured.by_data:
            found.append(Target(what, goal, measured, holds(measured) and not measured.short))

    default, fitted = OURS
    single, batch, build, memory = MEASURES
    over_fastest = f"over {ROSTER[FASTEST].title}"
    judge(
        f"single queries, default, {over_fastest}",
        "≥ 1, none below 0.7",
        ratios(races, default, single, FASTEST),
        lambda r: r.mean >= 1 and min(r.by_data.values()) >= 0.7,
    )
    judge(
        f"single queries, `fitted`, {over_fastest}",
        "≥ 1.3, none below 1",
        ratios(races, fitted, single, FASTEST),
        lambda r: r.mean >= 1.3 and min(r.by_data.values()) >= 1,
    )
    batches = ratios(races, fitted, batch, FASTEST)
    judge(f"batches, `fitted`, {over_fastest}", "≥ 1.3", batches, _mean_within(1.3, math.inf))
    for key, name in ((default, "default"), (fitted, "`fitted`")):
        judge(f"build time, {name}", "≤ 0.4", ratios(races, key, build), _mean_within(0, 0.4))
        measured = ratios(races, key, memory, FASTEST)
        judge(f"index memory, {name}, {over_fastest}", "≤ 1/8", measured, _mean_within(0, 1 / 8))
        builds = {race.name: point.build for race in races if (point := best(race, key, "single"))}
        shares = {data: each.open_seconds / each.build_seconds for data, each in builds.items()}
        judge(
            f"time to open over its own build, {name}",
            "< 0.1",
            Ratios(shares, ()),
            lambda r: max(r.by_data.values()) < 0.1,
        )
    for kind in ROSTER.values():
        if kind.is_database:
            judge(
                f"single queries, default, over {kind.title}",
                "≥ 3",
                ratios(races, default, single, kind.key),
                lambda r: min(r.by_data.values()) >= 3,
            )
    return found


def _mean_within(least: float, most: float) -> Callable[[Ratios], bool]:
    return lambda measured: least <= measured.mean <= most
