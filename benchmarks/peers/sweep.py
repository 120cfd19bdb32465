"""Find a peer's cheapest setting for each recall, by quick batch runs.

The sweep sees the very queries that are timed, which favours the peers: jlindex never does.
"""

import bisect
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.peers.contender import Contender, Setting

_STRIDE = 8
_NOISE = 1.5  # a run this many times slower than the best is not slower by chance
_RECHECKED, _RECHECKS = 3, 2


@dataclass(frozen=True)
class Probe:
    setting: Setting
    recall: float
    seconds: float


def cheapest(contender: Contender, recalls: Sequence[float]) -> list[Setting]:
    """The quickest setting that reaches each recall or, where none does, the nearest."""
    ladders = [_Ladder(contender, settings) for settings in contender.ladders()]
    chosen = []
    for recall in recalls:
        probes: list[Probe] = []
        step: int | None = 0
        for ladder in ladders:
            best = min((probe.seconds for probe in probes), default=math.inf)
            if (step := ladder.first_to_reach(recall, step or 0, _NOISE * best)) is None:
                break
            probes.append(ladder.at(step))
        nearest = max(ladders[0].probes.values(), key=lambda probe: (probe.recall, -probe.seconds))
        chosen.append(_quickest(contender, probes or [nearest]))
    return [setting for place, setting in enumerate(chosen) if setting not in chosen[:place]]


def _probe(contender: Contender, setting: Setting) -> Probe:
    calls = contender.calls(setting)
    start = time.perf_counter()
    found = calls.many(contender.task.queries)
    seconds = time.perf_counter() - start
    return Probe(setting, contender.task.recall(calls.rows_of_many(found)), seconds)


def _quickest(contender: Contender, probes: list[Probe]) -> Setting:
    """One run is noisy, so those that come close are run again."""
    probes = sorted(probes, key=lambda probe: probe.seconds)[:_RECHECKED]
    probes = [probe for probe in probes if probe.seconds <= _NOISE * probes[0].seconds]
    if len(probes) > 1:
        probes += [_probe(contender, probe.setting) for probe in probes * _RECHECKS]
    return min(probes, key=lambda probe: probe.seconds).setting


class _Ladder:
    """Settings of rising recall and cost, each run at most once."""

    def __init__(self, contender: Contender, settings: list[Setting]) -> None:
        self.contender, self.settings = contender, settings
        self.probes: dict[int, Probe] = {}

    def at(self, step: int) -> Probe:
        if step not in self.probes:
            self.probes[step] = _probe(self.contender, self.settings[step])
        return self.probes[step]

    def first_to_reach(self, recall: float, start: int, too_slow: float) -> int | None:
        """Stride upwards, so that dear settings are run only if needed, and then bisect."""
        steps, earlier = range(len(self.settings)), 0.0
        for step in [*steps[start:-1:_STRIDE], steps[-1]]:
            probe = self.at(step)
            if probe.recall >= recall:
                return bisect.bisect_left(
                    steps, recall, start, step, key=lambda each: self.at(each).recall
                )
            if probe.seconds > too_slow or (step > 2 * _STRIDE and probe.recall <= earlier):
                return None  # which a recall that has stopped rising would reach only after minutes
            start, earlier = step + 1, probe.recall
        return None
