"""The recall that a searcher gives, for `Index.evaluate`."""

from collections.abc import Callable

import numpy as np

from jlindex.checks.vectors import Rows
from jlindex.engine.ranking import Ranked, without
from jlindex.engine.row_lists import RowLists
from jlindex.engine.searcher import Found, Searcher
from jlindex.engine.selection import Selection
from jlindex.engine.tuning.trial import GIVEN, STORED, Trial, TrialMaker
from jlindex.progress import ProgressCallback, report
from jlindex.runtime.blocks import blocks

_QUERIES_PER_REPORT = 250

Find = Callable[[Rows, int], Found]


def recall_of_given(
    searcher: Searcher,
    selection: Selection,
    k: int,
    find: Find,
    queries: Rows,
    progress: ProgressCallback | None,
) -> float:
    count, total = queries.shape[0], 0.0
    for part in blocks(count, 1, _QUERIES_PER_REPORT):
        report(progress, "measuring recall", part.start, count)
        maker = TrialMaker(searcher.space, selection.rows, k, np.random.default_rng(0))
        maker.add_given(searcher.space.as_points(queries[part]), GIVEN)
        trial = maker.trial()
        assert trial is not None
        total += len(trial) * _worst_recall(searcher, trial, find(queries[part], k).rows, k)
    return total / count


def recall_of_stored(
    searcher: Searcher,
    selection: Selection,
    k: int,
    method: Find | float | None,
    rows: np.ndarray,
    progress: ProgressCallback | None,
) -> float:
    """With these rows as queries: the lower recall of hiding each one, and hiding its family.

    `method` is the usual search's target recall, or another search. That one cannot hide rows, so
    it is asked for as many more.
    """
    report(progress, "measuring recall", 0, len(rows))
    maker = TrialMaker(searcher.space, selection.rows, k, np.random.default_rng(0), progress)
    maker.add_stored(rows, len(rows), STORED)
    trial = maker.trial()
    assert trial is not None
    if not callable(method):
        # Hiding rows can change a retriever for a moment, so this needs one of its own.
        private = Searcher(searcher.space, searcher.model, searcher.settings, None)
        found = private.rank(trial.points, k, selection, method, trial.hidden).rows
    else:
        found = np.empty((len(trial), k), np.int64)
        for place in range(len(trial)):
            part = slice(place, place + 1)
            more = method(trial.points[part], min(k + len(trial.hidden[place]), selection.count))
            found[part] = without(Ranked(*more), trial.hidden.slice(part), k).rows
    return _worst_recall(searcher, trial, found, k)


def _worst_recall(searcher: Searcher, trial: Trial, found: np.ndarray, k: int) -> float:
    lists = RowLists.of_table(found)
    hits = np.bincount(lists.owners(), trial.are_true(searcher.space, lists, k), len(trial))
    possible = (trial.truth.rows[:, :k] >= 0).sum(axis=1)
    shares = np.where(hits >= possible, 1, hits / k)
    return min(round(float(recall), 12) for recall, _ in trial.recalls(shares).values())
