"""Real vectors with made-up metadata, and filters that change with every query."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.stats

from benchmarks import datasets

K = 10
QUERIES = 100
OWNERS = 1000
TAGS = 100
TAGS_A_ROW = 10
_AXIS_SAMPLE = 20_000


class Test(NamedTuple):
    """A filter: `owner` equals `low`, `tags` holds `low`, or another key is in [low, high)."""

    key: str
    low: Any
    high: Any = None


@dataclass(frozen=True)
class Workload:
    """Rows of unit length. A row's `place` is its rank, from 0 to 1, along their main axis."""

    rows: np.ndarray
    queries: np.ndarray
    columns: dict[str, np.ndarray]
    tests: dict[str, list[Test]]
    """For each kind of filter, one for each query."""

    def metadata(self, span: range) -> list[dict[str, Any]]:
        parts = [column[span.start : span.stop].tolist() for column in self.columns.values()]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*parts, strict=True)]

    def spans(self, size: int) -> list[range]:
        count = len(self.rows)
        return [range(start, min(start + size, count)) for start in range(0, count, size)]

    def mask(self, test: Test) -> np.ndarray:
        column = self.columns[test.key]
        if test.key == "tags":
            mask = np.zeros(len(column), bool)
            mask[np.flatnonzero(column == test.low) // TAGS_A_ROW] = True
            return mask
        if test.key == "owner":
            return np.equal(column, test.low)
        return np.logical_and(column >= test.low, column < test.high)

    def scan(self, query: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """The exact answer, from one product with all rows."""
        products = self.rows @ query
        rows = np.flatnonzero(mask)
        return rows[np.argpartition(-products[rows], min(K, len(rows) - 1))[:K]]


def load(count: int) -> Workload:
    """Past the size of the data, rotated copies of it are added: each is a separate group."""
    data = datasets.load("minilm")
    rng = np.random.default_rng(0)
    real = data.rows[:count] / np.linalg.norm(data.rows[:count], axis=1, keepdims=True)
    rows = np.empty((count, real.shape[1]), np.float32)
    for start in range(0, count, len(real)):
        part = real[: count - start]
        rotation = scipy.stats.ortho_group.rvs(real.shape[1], random_state=start)
        rows[start : start + len(part)] = part @ rotation.astype(np.float32) if start else part
    queries = data.queries[:QUERIES] / np.linalg.norm(data.queries[:QUERIES], axis=1, keepdims=True)
    sample = rows[rng.choice(count, min(count, _AXIS_SAMPLE), replace=False)]
    axis = np.linalg.eigh(np.cov(sample.T))[1][:, -1].astype(np.float32)
    axis *= np.sign(axis[0])
    along = rows @ axis
    order = np.sort(along)
    first_tags = rng.integers(TAGS, size=(count, 1))
    columns = {
        "owner": rng.integers(OWNERS, size=count),
        "tags": (first_tags + np.arange(TAGS_A_ROW)) % TAGS,
        "price": rng.random(count),
        "place": np.searchsorted(order, along) / count,
    }
    return Workload(rows, queries, columns, _tests(np.searchsorted(order, queries @ axis) / count))


def _tests(places: np.ndarray) -> dict[str, list[Test]]:
    """`places` are the queries' own."""
    rng = np.random.default_rng(1)

    def ranges(key: str, lows: np.ndarray, share: float) -> list[Test]:
        return [Test(key, low, low + share) for low in lows.tolist()]

    def far(share: float) -> list[Test]:
        lows = np.where(places < 0.5, 1 - share, 0) + rng.random(QUERIES) / 1000  # no two alike
        return ranges("place", lows, share)

    near = np.clip(places - 0.05, 0, 0.9) + rng.random(QUERIES) / 1000
    return {
        "equality, 0.1% pass": [Test("owner", n) for n in range(QUERIES)],
        "range, 1%": ranges("price", rng.random(QUERIES) * 0.99, 0.01),
        "tag, 10%": [Test("tags", n) for n in range(QUERIES)],
        "range, 10%, near the query": ranges("place", near, 0.1),
        "range, 10%, far from it": far(0.1),
        "range, 50%": ranges("price", rng.random(QUERIES) * 0.5, 0.5),
        "range, 50%, far from it": far(0.5),
    }
