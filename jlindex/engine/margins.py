"""How far a search looks: margins past the k-th best estimate, in units of a spread.

A search stops by distance, not after a fixed amount of work. Where a query's neighbours stand out,
few rows lie within the margin. Where their distances crowd together, many do, and the query gets
the work that it needs. So one margin gives about the same recall to easy and hard queries.

The spread grows like an estimate's error. For a squared distance d, the projection errs in
proportion to d, and the 4-bit codes in proportion to √d times the query's length. For an inner
product, both err in proportion to the lengths of the query and of a usual row.
native/shortlist.h has the same formula.
"""

import math
from typing import NamedTuple

LEAST_DEPTH = 10
"""For fewer hits, a search still stops by the estimate of this rank. One lucky early find would
otherwise end it."""
FIRST_LISTS = 4
"""A probe's margin counts from the center of this rank, since a query's own family draws the very
nearest centers towards it."""
LEAST_DISTANCE = 1e-3
"""Times the query's squared length. Rounding the query to bytes blurs any smaller distance."""
CUTOFF_OPTIONS = {
    # The candidates within the inner margin show how estimates err, if there are this many.
    "cutoff_least_errors": 32,
    # One past that margin is left out if it would have to err by more standard deviations.
    "cutoff_deviations": 3.5,
    # True scores rise more slowly than their noisy estimates, but at least this fast.
    "cutoff_least_slope": 0.5,
}
"""How the kernel re-ranks for a route that has an `inner_rerank` margin."""

_ROUNDING_VARIANCE = 4 * 0.0115  # 4 bits leave an error of 1.15% of a Gaussian's variance


class Route(NamedTuple):
    """How to find the candidates for k hits."""

    k: int
    stop: float | None
    """The margin at which a walk or a probe of lists stops. None scans every selected code."""
    rerank: float
    """The margin within which candidates are re-ranked."""
    breadth: float = 0
    """The usual number of steps, if it is known. A search through FAISS starts from there."""
    share: float = 1
    """The share of the indexed rows that are selected."""
    stop_discount: float = 0
    """What a walk in the kernel takes off `stop` where only that share of nearby rows is."""
    inner_rerank: float | None = None
    """Past this margin, the kernel re-ranks only rows that the errors so far leave a chance."""
    sketch_slack: float | None = None
    """With this, a scan in the kernel reads sketches first: see `sketches.slack_for`."""

    @property
    def depth(self) -> int:
        return max(self.k, LEAST_DEPTH)


def code_noise(width: int, dim: int) -> float:
    """The codes' error variance over the projection's, where d is the query's squared length.

    Both fall with the dim alike. The projection's is a random subspace's, plus its own rounding.
    """
    return _ROUNDING_VARIANCE / (2 * (1 - dim / width) + _ROUNDING_VARIANCE)


def spread(kth: float, squared_length: float, noise: float, row_length: float | None) -> float:
    """For a query with this k-th best estimate. Give `row_length` for inner products."""
    if row_length is not None:
        return math.sqrt(squared_length) * row_length
    distance = max(kth, LEAST_DISTANCE * squared_length)
    return math.sqrt(distance * (distance + noise * squared_length))
