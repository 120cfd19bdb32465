"""Build every contender on one task, and time them in turns."""

import dataclasses
import gc
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.datasets import CACHE
from benchmarks.peers.contender import Contender, Setting
from benchmarks.peers.sweep import cheapest
from benchmarks.peers.task import HEADLINE, MANY_HITS, TABLED_RECALLS, Task

MODES = ("single", "batch")
_WARM_UP = 50
# A turn of a few milliseconds is noisy, so quick rounds are repeated to fill this time.
_SECONDS_PER_ROUND, _MOST_TIMES_THE_ROUNDS = 5, 5
_SETTLE_SECONDS = 0.1  # idle OpenMP and BLAS threads spin for a while, on the next runner's cores


@dataclass(frozen=True)
class Build:
    """One build of a contender. `open_seconds` includes the first query."""

    key: str
    variant: Setting
    choices: Setting
    build_seconds: float
    open_seconds: float
    memory_bytes: int | None
    disk_bytes: int


@dataclass(frozen=True)
class Point:
    """One setting in one mode, "single" or "batch", with its queries a second in each round."""

    build: Build
    setting: Setting
    mode: str
    k: int
    recall: float
    rounds: list[float]

    @property
    def speed(self) -> float:
        return statistics.median(self.rounds)


@dataclass(frozen=True)
class Race:
    name: str
    metric: str
    rows: int
    width: int
    queries: int
    filtered: bool
    recalls: Sequence[float]
    points: list[Point]
    skipped: dict[str, str]
    """Why each contender that was asked for did not run."""
    versions: dict[str, str | None]

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        points = [Point(**each | {"build": Build(**each["build"])}) for each in values["points"]]
        return dataclasses.replace(cls(**values), points=points)

    @property
    def is_extra(self) -> bool:
        """Whether it is a second race on its set, with a filter or with all the peers."""
        return self.filtered or self.name.endswith(", all")

    @property
    def keys(self) -> set[str]:
        return {point.build.key for point in self.points}

    def best(self, key: str, mode: str, k: int, recall: float) -> Point | None:
        """jlindex's point for that target, whatever it got; or a peer's fastest that reaches it."""
        points = [p for p in self.points if (p.build.key, p.mode, p.k) == (key, mode, k)]
        if any("target_recall" in point.setting for point in points):
            return next((p for p in points if p.setting["target_recall"] == recall), None)
        if enough := [point for point in points if point.recall >= recall]:
            return max(enough, key=lambda point: point.speed)
        return max(points, key=lambda point: point.recall, default=None)


def race(
    task: Task, kinds: Sequence[type[Contender]], recalls: Sequence[float], rounds: int
) -> Race:
    skipped: dict[str, str] = {}
    built: list[tuple[Contender, Build]] = []
    CACHE.mkdir(parents=True, exist_ok=True)  # a real disk, which the temporary folder may not be
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch, ExitStack() as opened:
        for kind in kinds:
            if reason := kind.obstacle(task):
                skipped[kind.key] = reason
                _say(f"{task.name}: {kind.key} skipped: {reason}")
                continue
            for number, variant in enumerate(kind.variants(task)):
                contender = kind(task, Path(scratch, f"{kind.key}-{number}"), variant)
                built.append((contender, build := _build(contender)))
                opened.callback(contender.close)
                _say(
                    f"{task.name}: {kind.key} {variant or ''} built in {build.build_seconds:.1f} s"
                )
        points = _points(task, built, recalls, rounds)
        if task.groups is None and task.nearest.shape[1] > MANY_HITS:
            usual = [(contender, build) for contender, build in built if contender.is_usual]
            points += _points(dataclasses.replace(task, k=MANY_HITS), usual, recalls, rounds)
    count, width = task.rows.shape
    return Race(
        name=task.name,
        metric=task.metric,
        rows=count,
        width=width,
        queries=len(task.queries),
        filtered=task.groups is not None,
        recalls=recalls,
        points=points,
        skipped=skipped,
        versions={contender.package: contender.version() for contender, _ in built},
    )


def _points(
    task: Task, built: list[tuple[Contender, Build]], recalls: Sequence[float], rounds: int
) -> list[Point]:
    """The usual contenders at the usual k run at every recall, and the rest at the tabled ones."""
    entries: list[tuple[Contender, Build, Setting]] = []
    for contender, build in built:
        contender.task, contender.k = task, task.k
        is_plotted = contender.is_usual and task.k != MANY_HITS
        wanted = [recall for recall in recalls if is_plotted or recall in TABLED_RECALLS]
        asked = [setting for recall in wanted if (setting := contender.setting_for(recall))]
        entries += [(contender, build, each) for each in asked or cheapest(contender, wanted)]
        _say(f"{task.name}: {contender.key} swept for k = {task.k}")
    return [
        point
        for mode, timer in zip(MODES, (_time_singly, _time_batch), strict=True)
        for point in _take_turns(entries, mode, timer, rounds)
    ]


def _build(contender: Contender) -> Build:
    contender.folder.mkdir()
    build_seconds, _ = _timed(contender.build)
    contender.put_away()
    first_setting = contender.setting_for(HEADLINE) or contender.ladders()[0][0]

    def open_and_ask() -> None:
        contender.open()
        calls = contender.calls(first_setting)
        calls.one(contender.task.rows[:1] if calls.wants_table else contender.task.rows[0])

    open_seconds, _ = _timed(open_and_ask)
    return Build(
        contender.key,
        contender.variant,
        contender.choices(),
        build_seconds,
        open_seconds,
        contender.memory_bytes(),
        contender.disk_bytes(),
    )


def _take_turns(
    entries: list[tuple[Contender, Build, Setting]],
    mode: str,
    timer: Callable[[Contender, Setting], tuple[float, Any]],
    rounds: int,
) -> list[Point]:
    """Each round has a new order, so that nobody always follows a run that warmed its cache."""
    speeds: list[list[float]] = [[] for _ in entries]
    recalls: list[list[float]] = [[] for _ in entries]
    rng = np.random.default_rng(0)
    start = time.perf_counter()
    for number in range(_MOST_TIMES_THE_ROUNDS * rounds):
        if number >= rounds and time.perf_counter() - start > _SECONDS_PER_ROUND * rounds:
            break
        _say(f"  {mode}, round {number + 1}")
        for place in rng.permutation(len(entries)):
            contender, _, setting = entries[place]
            seconds, answers = timer(contender, setting)
            speeds[place].append(len(answers) / seconds)
            recalls[place].append(contender.task.recall(answers))
    return [
        Point(build, setting, mode, contender.k, min(recalls[place]), speeds[place])
        for place, (contender, build, setting) in enumerate(entries)
    ]


def _time_singly(contender: Contender, setting: Setting) -> tuple[float, Any]:
    calls, task = contender.calls(setting), contender.task
    one = calls.one
    warm_up, queries = (
        list(each[:, None] if calls.wants_table else each)
        for each in (task.rows[:_WARM_UP], task.queries)
    )
    with threadpool_limits(1):
        for query in warm_up:
            one(query)
        seconds, found = _timed(lambda: [one(query) for query in queries])
    return seconds, list(map(calls.rows_of_one, found))


def _time_batch(contender: Contender, setting: Setting) -> tuple[float, Any]:
    calls, task = contender.calls(setting), contender.task
    time.sleep(_SETTLE_SECONDS)
    calls.many(task.rows[:_WARM_UP])
    seconds, found = _timed(lambda: calls.many(task.queries))
    return seconds, calls.rows_of_many(found)


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    gc.disable()  # as timeit does: a collection would walk the other contenders' objects
    try:
        start = time.perf_counter()
        result = call()
        return time.perf_counter() - start, result
    finally:
        gc.enable()


def _say(text: str) -> None:
    print(time.strftime("%H:%M:%S"), text, file=sys.stderr, flush=True)
