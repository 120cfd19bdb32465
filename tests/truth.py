"""Exact answers in float64, computed without jlindex."""

import numpy as np
import scipy.sparse


def distances(rows, queries, metric="l2"):
    """The distance from each query (a line) to each row (a column)."""
    rows, queries = (
        np.atleast_2d(each.toarray() if scipy.sparse.issparse(each) else each).astype(np.float64)
        for each in (rows, queries)
    )
    if metric == "ip":
        return -queries @ rows.T
    if metric == "cosine":
        lengths = np.outer(np.linalg.norm(queries, axis=1), np.linalg.norm(rows, axis=1))
        return 1 - queries @ rows.T / np.where(lengths > 0, lengths, 1)
    center = np.median(rows[:101], axis=0)
    rows, queries = rows - center, queries - center
    squares = (queries**2).sum(1)[:, None] + (rows**2).sum(1) - 2 * queries @ rows.T
    return np.sqrt(np.maximum(squares, 0))


def recall(answers, true_distances, k=10):
    """The share of hits no farther than the true k-th. Ids are columns of `true_distances`."""
    limits = np.partition(true_distances, k - 1, axis=1)[:, k - 1]
    good = [
        np.sum(line[hits.ids] <= limit + 1e-6 * abs(limit))
        for hits, line, limit in zip(answers, true_distances, limits, strict=True)
    ]
    return sum(good) / (k * len(good))


def assert_reaches(answers, true_distances, k=10, target=0.95):
    """The recall is short of the target by no more than three standard errors of this sample."""
    each = [
        recall([hits], line[None], k) for hits, line in zip(answers, true_distances, strict=True)
    ]
    error = np.std(each) / len(each) ** 0.5
    assert np.mean(each) >= target - 3 * error, f"{np.mean(each):.3f} ± {error:.3f} at k={k}"
