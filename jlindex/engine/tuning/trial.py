"""Queries to measure recall on, made from the stored rows, with their true neighbours."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from jlindex.checks.vectors import Rows, squared_norms
from jlindex.engine.ranking import Ranked, as_near_as, joined, without
from jlindex.engine.row_lists import RowLists
from jlindex.engine.spaces import Space, make_space
from jlindex.engine.tuning.families import NEIGHBORS, Families, find_families
from jlindex.engine.tuning.truth import TruthByCodes
from jlindex.progress import ProgressCallback, report
from jlindex.runtime.blocks import blocks

# Where queries come from. A group is named by one of these, and by what is hidden from its queries.
STORED, RECENT, GIVEN = "stored", "recent", "given"

_LEAST_GROUP_SIZE = 20
_MOST_WEIGHT = 8  # times the mean, so that a few lone rows among large families do not decide
_DEEP_NEIGHBORS = 150_000  # in all, for the second search that a large family needs
_COPY = 1e-5  # times the rows' variance: two rows this near each other may share a code
_SOME_RELATIVES, _COMMON = 3, 0.25
_QUERIES_PER_REPORT = 512


@dataclass(frozen=True)
class Trial:
    """Each query is searched for as if its `hidden` rows had never been stored.

    The queries form groups, each of which must reach the target on its own. A group is a weight for
    every query.
    """

    points: Rows
    hidden: RowLists
    truth: Ranked  # one more than the largest k, to show ties
    groups: dict[str, np.ndarray]
    draws: np.ndarray  # from 0 to 1; those below any number are a fair sample of every group
    multiplicities: np.ndarray  # how many queries each one is, in an average cost
    family_counts: dict[str, float]  # about how many families each group was drawn from
    has_families: bool  # whether many rows have several relatives

    def __len__(self) -> int:
        return len(self.draws)

    def thinned(self, share: float) -> "Trial":
        """About this share of the queries, but all the given ones."""
        return self._only(np.flatnonzero(self.draws < share), np.ones(len(self)))

    def with_fewer(self, places: np.ndarray, count: int) -> "Trial":
        """With only `count` of the queries at these places, which stand for the others too."""
        factors = np.ones(len(self))
        factors[places] = 0
        factors[places[np.linspace(0, len(places) - 1, count).astype(int)]] = len(places) / count
        return self._only(np.flatnonzero(factors), factors)

    def _only(self, places: np.ndarray, factors: np.ndarray) -> "Trial":
        return dataclasses.replace(
            self,
            points=self.points[places],
            hidden=RowLists.of([self.hidden[place] for place in places.tolist()]),
            truth=self.truth.of_queries(places),
            groups={name: (factors * weights)[places] for name, weights in self.groups.items()},
            draws=self.draws[places],
            multiplicities=(factors * self.multiplicities)[places],
        )

    def are_true(self, space: Space, found: RowLists, k: int) -> np.ndarray:
        """Which of the rows that were found are as near as their query's true k-th neighbour."""
        owners = found.owners()
        true = RowLists.of_table(self.truth.rows[:, :k]).holds_each(found, space.size)
        limits = as_near_as(self.truth.scores[:, k - 1])
        tied = (self.truth.scores[:, k] <= limits)[owners] & ~true
        if tied.any():
            true[tied] = space.scores(self.points, found.where(tied)) <= limits[owners[tied]]
        return true

    def recalls(self, shares: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each group's mean of the queries' shares, and its standard error, column by column."""
        by_group = {}
        for name, weights in self.groups.items():
            if weights.any():
                weights = weights / weights.sum()
                mean = weights @ shares
                # Relatives fare alike, so many queries from few families tell little.
                least = 1 / self.family_counts.get(name, math.inf)
                variance = weights @ np.square(shares - mean) * max(weights @ weights, least)
                by_group[name] = (mean, np.sqrt(variance))
        return by_group


class _Queries(NamedTuple):
    """A part of a trial."""

    points: Rows
    hidden: RowLists
    truth: Ranked
    groups: dict[str, np.ndarray]
    draws: np.ndarray


class _Sample(NamedTuple):
    """Stored rows that serve as queries, with their nearest rows, which include themselves."""

    rows: np.ndarray
    points: Rows
    nearest: Ranked
    relatives: Ranked  # the nearest by distance, which differ under inner product
    draws: np.ndarray
    drawn_from: int


class TrialMaker:
    """Makes trials for up to k hits among some of the rows."""

    def __init__(
        self,
        space: Space,
        among: np.ndarray,
        k: int,
        rng: np.random.Generator,
        progress: ProgressCallback | None = None,
        by_codes: TruthByCodes | None = None,
    ) -> None:
        self.by_codes = by_codes
        self.space = space
        self.among = among
        self.depth = k + 1
        self.rng = rng
        self.progress = progress
        self._parts: list[_Queries] = []
        self._family_counts: dict[str, float] = {}
        self._has_families = False

    def add_stored(self, rows: np.ndarray, count: int, name: str) -> None:
        """Groups from a sample of these rows: with each row hidden, and with its family hidden."""
        asked = self.rng.choice(rows, min(count, len(rows)), replace=False)
        if len(asked) < _LEAST_GROUP_SIZE and name != STORED:
            return
        points = self.space.points(asked)
        nearest, relatives = self._nearest_and_relatives(points, max(NEIGHBORS, self.depth) + 1)
        other_count = max(1, min(NEIGHBORS, len(self.among) - 1))
        scores = without(relatives, RowLists.of_table(asked[:, None]), other_count).scores
        close, extended, huge_sizes = find_families(
            self._by_distance, points, scores, self.among, self.rng
        )
        self._has_families |= bool(np.mean(close.sizes >= _SOME_RELATIVES) > _COMMON)
        draws = self.rng.permutation(len(asked)) / len(asked)
        sample = _Sample(asked, points, nearest, relatives, draws, len(rows))

        # A graph reaches later copies only through the first. A copy is like the row itself, so
        # such a row is searched for with nothing hidden.
        has_copy = scores[:, 0] <= _COPY * _variance(points)
        itself = RowLists.of_table(np.where(has_copy, -1, asked)[:, None])
        weights = _once_a_family(np.maximum(close.sizes, huge_sizes))
        groups = {name: np.ones(len(asked)), f"{name} families": weights * (close.sizes == 0)}
        self._add(points, itself, nearest, groups, draws)
        self._add_without_families(sample, close, weights, f"{name} families")
        if np.mean(extended.sizes > 0) > _COMMON:
            weights = _once_a_family(np.where(extended.sizes > 0, extended.sizes, np.inf))
            self._add_without_families(sample, extended, weights, f"{name} extended families")

    def _add_without_families(
        self, sample: _Sample, families: Families, weights: np.ndarray, name: str
    ) -> None:
        """Add the rows of the sample that have a family, each with that family hidden."""
        shares = 1 / (1 + families.sizes[weights > 0])
        self._family_counts[name] = sample.drawn_from * float(shares.sum()) / len(weights)
        # A query of little weight is kept only by chance, and then stands for those that are not.
        chances = np.minimum(1, weights / weights.mean())
        is_kept = (families.sizes > 0) & (self.rng.random(len(weights)) < chances)
        weights = np.maximum(weights, weights.mean())

        def add(places: np.ndarray, nearest: Ranked, relatives: Ranked) -> None:
            own = sample.rows[places, None]
            inside = (relatives.scores < families.radii[places, None]) & (relatives.rows != own)
            inside[:, max(0, inside.shape[1] - self.depth - 1) :] = False  # to leave a whole truth
            hidden = RowLists.of_table(np.hstack([own, np.where(inside, relatives.rows, -1)]))
            groups = {name: weights[places]}
            self._add(sample.points[places], hidden, nearest, groups, sample.draws[places])

        needed = families.sizes + self.depth + 2
        is_known = needed <= sample.nearest.rows.shape[1]
        is_known &= families.radii <= sample.relatives.scores[:, -1]
        if len(small := np.flatnonzero(is_kept & is_known)):
            add(small, sample.nearest.of_queries(small), sample.relatives.of_queries(small))
        large = np.flatnonzero(is_kept & ~is_known)
        most = math.ceil(_DEEP_NEIGHBORS / needed[large].mean()) if len(large) else 1
        weights[large] *= max(1, len(large) / most)
        large = large[:most]
        depths = needed[large] + families.sizes[large]  # twice the size, which is an estimate
        classes = np.log2(depths).astype(int)
        for each in np.unique(classes):
            places, depth = large[classes == each], int(depths[classes == each].max())
            add(places, *self._nearest_and_relatives(sample.points[places], depth))

    def add_given(self, points: Rows, name: str) -> None:
        """A group of queries that are no stored rows. A thinned trial keeps them all."""
        count = points.shape[0]
        nearest = self._nearest(self.space, points, self.depth)
        self._add(points, RowLists.empty(count), nearest, {name: np.ones(count)}, np.zeros(count))

    def trial(self) -> Trial | None:
        """None if there were too few rows for any group."""
        parts = self._parts
        if not parts:
            return None
        all_points = [part.points for part in parts]
        stack = scipy.sparse.vstack if self.space.sparse else np.vstack
        names = dict.fromkeys(name for part in parts for name in part.groups)
        return Trial(
            points=stack(all_points),
            hidden=RowLists.with_lengths(
                np.concatenate([part.hidden.rows for part in parts]),
                np.concatenate([part.hidden.lengths() for part in parts]),
            ),
            truth=joined([part.truth for part in parts]),
            groups={
                name: np.concatenate([part.groups.get(name, 0 * part.draws) for part in parts])
                for name in names
            },
            draws=np.concatenate([part.draws for part in parts]),
            multiplicities=np.ones(sum(len(part.draws) for part in parts)),
            family_counts=self._family_counts,
            has_families=self._has_families,
        )

    def _add(
        self,
        points: Rows,
        hidden: RowLists,
        nearest: Ranked,
        groups: dict[str, np.ndarray],
        draws: np.ndarray,
    ) -> None:
        truth = without(nearest, hidden, self.depth)
        self._parts.append(_Queries(points, hidden, truth, groups, draws))

    @cached_property
    def _by_distance(self) -> Space:
        """Under inner product a row need not be near itself, so relatives are found under `l2`."""
        space = self.space
        return (
            make_space(space.vectors, space.inverse_norms, "l2") if space.metric == "ip" else space
        )

    def _nearest_and_relatives(self, points: Rows, k: int) -> tuple[Ranked, Ranked]:
        nearest = self._nearest(self.space, points, k)
        if self._by_distance is self.space:
            return nearest, nearest
        return nearest, self._nearest(self._by_distance, points, k)

    def _nearest(self, space: Space, points: Rows, k: int) -> Ranked:
        parts = []
        for part in blocks(points.shape[0], 1, _QUERIES_PER_REPORT):
            report(self.progress, "finding true neighbours", part.start, points.shape[0])
            if self.by_codes and space is self.space:
                parts.append(self.by_codes.nearest(points[part], min(k, len(self.among))))
            else:
                parts.append(space.nearest(points[part], min(k, len(self.among)), self.among))
        return joined(parts)


def _once_a_family(sizes: np.ndarray) -> np.ndarray:
    """Weights by which every family counts once, as it would among rows of new families."""
    weights = 1 / (1 + sizes)
    return np.minimum(weights, _MOST_WEIGHT * weights.mean())


def _variance(points: Rows) -> float:
    """A usual squared distance from the points' middle."""
    if isinstance(points, np.ndarray):
        points = points - np.median(points[:NEIGHBORS], axis=0)
    return float(np.median(squared_norms(points)))
