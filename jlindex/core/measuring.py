"""What an index says about itself: its figures, its recall, its distortion and its clusters."""

import dataclasses
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from jlindex import analysis, engine
from jlindex.analysis import Clustering, Distortion
from jlindex.checks.vectors import Rows, is_sparse
from jlindex.core.browsing import need_originals, selecting
from jlindex.core.searching import Request, ranker
from jlindex.core.views import View, Views
from jlindex.engine import Model, Ranked, Searcher
from jlindex.errors import InputError, StateError
from jlindex.progress import ProgressCallback, report
from jlindex.results import Evaluation, Info
from jlindex.source import as_numbers, is_source

_OWN_QUERIES = 500
_TIMING_SECONDS = 0.25


def info(views: Views) -> Info:
    with views.store.reading() as reading:
        view, fields = views.of(reading.snapshot), tuple(reading.keys())
        reclaimable_bytes = reading.reclaimable_bytes()
    settings, model, state = view.settings, view.model, view.snapshot.state
    projection = view.door.intake or (model.projection if model else None)
    plan = model.plan if model else None
    effort = plan.effort(10) if plan and plan.efforts else None
    notes = plan.notes if plan else ()
    if not settings.keep_originals:
        notes += ("The originals are not kept: distances are estimates, and recall is not known.",)
    fixed_dim = settings.dim if isinstance(settings.dim, int) else None
    sizes = {role: extent.size for role, extent in state.files.items()}
    if plan and state.deleted and view.snapshot.count < plan.covered_live:
        # Compacting rebuilds FAISS from the live rows alone.
        faiss_share = 1 - view.snapshot.count / plan.covered_live
        reclaimable_bytes += round(sizes.get("faiss", 0) * faiss_share)
    disk_bytes = 0
    for path in views.store.folder.iterdir():
        with suppress(OSError):  # a writer may have just removed it
            disk_bytes += path.stat().st_size
    return Info(
        path=views.store.folder,
        count=view.snapshot.count,
        input_dim=view.door.layout.input_dim if view.door.layout else None,
        dim=projection.transform.dim if projection else fixed_dim,
        metric=settings.metric,
        transform=projection.transform.name if projection else settings.transform,
        backend=plan.backend if plan else "scan",
        target_recall=settings.target_recall,
        recall=plan.recall if plan and view.snapshot.count and settings.keep_originals else None,
        indexed=view.live.count - len(view.live.waiting) if effort else 0,
        breadth=effort.breadth if effort else None,
        candidates=effort.candidates if effort else None,
        certified=bool(plan and plan.certified and plan.tuned_rows == state.rows),
        sparse=state.sparse,
        index_bytes=sizes.get("faiss", 0),
        vector_bytes=sum(sizes.get(role, 0) for role in ("vectors", "columns", "ends")),
        disk_bytes=disk_bytes,
        reclaimable_bytes=reclaimable_bytes,
        fields=fields,
        notes=notes,
        settings=settings,
    )


def evaluate(
    views: Views,
    queries: Any,
    request: Request,
    search: Callable[[Any, bool], object],
    progress: ProgressCallback | None,
) -> Evaluation:
    """`search(query, exact)` is the public call that is timed."""
    with views.store.reading() as reading:
        view = views.of(reading.snapshot)
        selection = view.select(reading, request.tree)
    need_originals(view, "evaluate")
    own = queries is None
    if selection.count < 1 + own:
        raise StateError("there are too few rows to evaluate")
    assert request.k is not None
    k = min(request.k, selection.count - own)
    rank, among = ranker(view, selection, request), selection.rows
    if own:
        unseen = None if request.confidence or selection.filtered else _unseen(view, k)
        if unseen:
            asked, searcher = unseen
            rank, among = (
                partial(searcher.search, selection=selection),
                np.setdiff1d(among, asked, assume_unique=True),
            )
        else:
            rng, live = np.random.default_rng(view.settings.seed), view.live.rows
            asked = rng.choice(live, min(len(live), _OWN_QUERIES), replace=False)
        rows = view.space.vectors[asked]
    else:
        rows = _given_queries(view, queries)
    points, shares = view.space.as_points(rows), []
    with engine.limited(views.threads):
        for start in range(0, rows.shape[0], 250):
            report(progress, "measuring recall", start, rows.shape[0])
            part = slice(start, start + 250)
            found = rank(points[part], k + own)
            truth = view.space.nearest(points[part], k + own, among)
            if own:
                found, truth = _without(found, asked[part]), _without(truth, asked[part])
            shares.append((found.scores <= engine.as_near_as(truth.scores[:, -1:])).mean(axis=1))
    report(progress, "timing", 0, None)
    speeds = [_speed(rows, lambda query, e=e: search(query, e)) for e in (False, True)]  # type: ignore[misc]
    return Evaluation(float(np.concatenate(shares).mean()), k, rows.shape[0], *speeds)


def distortion(
    views: Views, pairs: int, eps: float | None, seed: int, progress: ProgressCallback | None
) -> Distortion:
    with selecting(views, None) as (_, view, rows), engine.limited(views.threads):
        need_originals(view, "distortion")
        return analysis.distortion(
            view.space.vectors,
            _model(view, 2).projection.transform,
            pairs=pairs,
            eps=view.settings.eps if eps is None else eps,
            ids=view.snapshot.ids[: view.space.size],  # type: ignore[arg-type]
            rows=rows,
            metric=view.settings.metric,
            seed=seed,
            progress=progress,
        )


def cluster(
    views: Views, k: int, where: Any, seed: int, progress: ProgressCallback | None
) -> Clustering:
    with selecting(views, where) as (_, view, rows), engine.limited(views.threads):
        projected = _model(view, 1).projection.all_rows(view.space, rows, progress)
        known = {"originals": view.space.vectors, "rows": rows, "metric": view.settings.metric}
        options = known if view.settings.keep_originals else {}
        result = analysis.kmeans(projected, k, seed=seed, progress=progress, **options)
        return dataclasses.replace(result, ids=view.snapshot.ids[rows].tolist())


def _model(view: View, least: int) -> Model:
    if view.model is None or view.snapshot.count < least:
        raise StateError(f"the index has {view.snapshot.count} rows, too few for this")
    return view.model


def _unseen(view: View, k: int) -> tuple[np.ndarray, Searcher] | None:
    """Stored rows and a searcher that lacks them, where the back end would favour its own rows."""
    model, count = view.model, min(_OWN_QUERIES, view.live.count // 8)
    if model is None or model.backend is None or not 0 < count < view.live.count - k:
        return None
    if (unseen := model.backend.as_unseen(count)) is None:
        return None
    without = dataclasses.replace(model, backend=unseen[1])
    return unseen[0], Searcher(view.space, without, view.settings, None)


def _given_queries(view: View, queries: Any) -> Rows:
    if is_source(queries):
        assert view.door.layout is not None
        parts = [batch.vectors for batch in queries.with_layout(view.door.layout)]
        sparse = parts and is_sparse(parts[0])
        queries = scipy.sparse.vstack(parts) if sparse else parts and np.concatenate(parts)
    rows = view.door.rows(as_numbers(queries, view.door.layout, "queries")[0], "queries")
    if not rows.shape[0]:
        raise InputError("there are no queries to evaluate")
    return rows


def _without(ranked: Ranked, own: np.ndarray) -> Ranked:
    """Each line less its query's own row or, where that is absent, less its last."""
    keep = np.argsort(ranked.rows == own[:, None], axis=1, kind="stable")[:, :-1]
    return Ranked(*(np.take_along_axis(each, keep, axis=1) for each in ranked))


def _speed(rows: Rows, search: Callable[[Any], object]) -> float:
    queries = [
        rows[n : n + 1] if is_sparse(rows) else rows[n] for n in range(min(1000, rows.shape[0]))
    ]
    search(queries[0])
    start, done = time.perf_counter(), 0
    for query in queries:
        search(query)
        done += 1
        if time.perf_counter() - start > _TIMING_SECONDS:
            break
    return done / (time.perf_counter() - start)
