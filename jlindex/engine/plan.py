"""What a build chose and measured, and when that has gone stale."""

import dataclasses
import enum
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from jlindex.engine.kernel import FAISS
from jlindex.settings import Settings

SCAN = "scan"
MIN_ROWS = 256
"""Fewer rows than this cannot train or test an index."""
TUNED_KS = (1, 10, 100)
MAIN_K = 10
"""The k at which the dim and the back end are chosen, and the recall is reported."""
TUNED_TARGETS = (0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995)
"""Besides the index's own. A search that asks for another gets the next higher one."""

_REBUILD_SHARE = 1 / 2  # of the rows, added or deleted since the last build
RETUNE_SHARE = 1 / 8  # of the rows, added since the last tuning
_MOST_WAITING, _MOST_WAITING_SHARE = 128, 1 / 128


class Effort(NamedTuple):
    """The margins that reach a target at one k (see margins.py), and what they gave on average."""

    k: float
    target: float
    stop: float | None
    rerank: float
    recall: float
    breadth: float
    candidates: float
    cost: float


@dataclass(frozen=True)
class Plan:
    """Counts of rows here include deleted ones, except where they say live."""

    backend: str
    notes: tuple[str, ...]
    built_rows: int
    built_live: int
    tuned_rows: int
    covered_rows: int  # live rows below this number were given to the back end
    covered_live: int  # how many those were, though some may have been deleted since
    certified: bool  # for the pairs among the built rows
    efforts: tuple[Effort, ...] = ()  # a k and a target that have none are searched exactly
    tuning_notes: tuple[str, ...] = ()
    tuned_in_kernel: bool = False  # FAISS needs other margins than the kernel does

    def to_json(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Plan":
        efforts = tuple(Effort(*each) for each in values["efforts"])
        notes = {name: tuple(values[name]) for name in ("notes", "tuning_notes")}
        return cls(**{**values, "efforts": efforts, **notes})

    @property
    def awaits_tuning(self) -> bool:
        """Whether the write that indexed the last rows has left a tuning to the next one."""
        return self.covered_rows - self.tuned_rows > RETUNE_SHARE * self.covered_live

    def suits(self, kernel: str) -> bool:
        """Whether the efforts hold for searches by the kernel of this name."""
        return self.backend == SCAN or self.tuned_in_kernel == (kernel != FAISS)

    def effort(self, k: float, target: float) -> Effort | None:
        """The effort for k hits at the target or above, or None if only a scan is known to do."""
        above = next((each for each in TUNED_KS if each >= k), TUNED_KS[-1])
        high = self._measured(above, target)
        if high is None or k == above:
            return high
        low = self._measured(TUNED_KS[TUNED_KS.index(above) - 1], target)
        if low is None:
            return high._replace(k=k, stop=None) if k > above else None
        return _past(low, high, k) if k > above else _between(low, high, k)

    def _measured(self, k: int, target: float) -> Effort | None:
        enough = [each for each in self.efforts if each.k == k and each.target >= target]
        return min(enough, key=lambda each: each.target, default=None)


def _between(low: Effort, high: Effort, k: float) -> Effort:
    """A straight line, which errs on the safe side: margins fall ever more slowly with k."""
    share = (k - low.k) / (high.k - low.k)

    def mixed(first: float, second: float) -> float:
        return first + share * (second - first)

    return high._replace(
        k=k,
        stop=None if low.stop is None or high.stop is None else mixed(low.stop, high.stop),
        rerank=mixed(low.rerank, high.rerank),
        breadth=mixed(low.breadth, high.breadth),
        candidates=mixed(low.candidates, high.candidates),
        cost=mixed(low.cost, high.cost),
    )


def _past(low: Effort, high: Effort, k: float) -> Effort:
    """Past the largest k that was measured, a margin that was rising goes on rising."""
    steps = math.log(k / high.k) / math.log(high.k / low.k)

    def continued(first: float, second: float) -> float:
        return second + steps * max(0, second - first)

    return high._replace(
        k=k,
        stop=None if high.stop is None else continued(low.stop or 0, high.stop),
        rerank=continued(low.rerank, high.rerank),
        candidates=high.candidates * k / high.k,
        cost=high.cost * k / high.k,
    )


class Upkeep(enum.Enum):
    NONE = enum.auto()
    EXTEND = enum.auto()  # put the newest rows in the back end, and check that recall holds
    RETUNE = enum.auto()  # measure the margins again
    REBUILD = enum.auto()  # choose everything again


def most_waiting(live: int) -> int:
    """How many rows may wait to enter the back end."""
    return max(_MOST_WAITING, int(_MOST_WAITING_SHARE * live))


def upkeep_needed(
    plan: Plan,
    settings: Settings,
    rows: int,
    live: int,
    waiting: int,
    *,
    now: bool,
    may_rebuild: bool = True,
) -> Upkeep:
    """What a write should do. `waiting` live rows have no code yet; with `now`, none may wait.

    All kinds of upkeep cost in proportion to the index, and fall due after changes in proportion
    to it, so their cost for each changed row is bounded.
    """
    added = rows - plan.built_rows
    changes = added + (plan.built_live + added - live)
    outgrown = plan.built_live < MIN_ROWS <= live
    shrunk = now and live < MIN_ROWS <= plan.built_live
    if (may_rebuild and changes > _REBUILD_SHARE * plan.built_live) or outgrown or shrunk:
        return Upkeep.REBUILD
    if now and added and settings.eps is not None and settings.keep_originals:
        return Upkeep.REBUILD  # the bound, and a certificate, depend on the rows
    if plan.backend != SCAN and waiting > (0 if now else most_waiting(live)):
        return Upkeep.EXTEND
    if may_rebuild and plan.backend != SCAN and plan.awaits_tuning:
        return Upkeep.RETUNE
    return Upkeep.NONE
