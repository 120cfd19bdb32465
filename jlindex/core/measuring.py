"""What an index says about itself: its figures, its recall, its distortion and its clusters."""

import dataclasses
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from jlindex import analysis, engine
from jlindex.analysis import Clustering, Distortion
from jlindex.batches import takes_text
from jlindex.checks.vectors import Rows, is_sparse
from jlindex.core.browsing import need_originals, selecting
from jlindex.core.models import job_for, load_queries
from jlindex.core.search import retrieving
from jlindex.core.views import View, Views
from jlindex.engine import Projection
from jlindex.errors import InputError, StateError
from jlindex.inputs.kinds import as_texts, has_batches, query_tables
from jlindex.progress import ProgressCallback, report
from jlindex.results import Evaluation, Info, Note
from jlindex.search.query import Query
from jlindex.store import keywords_are_outdated

_OWN_QUERIES = 1000
_TIMING_SECONDS = 0.25


def info(views: Views, more_notes: tuple[Note, ...] = ()) -> Info:
    with views.store.reading() as reading:
        view, fields = views.of(reading.snapshot), tuple(reading.keys())
        reclaimable_bytes = reading.reclaimable_bytes()
    settings = view.settings
    model = view.model
    state = view.snapshot.state
    projection = view.schema.ingest_projection or (model.projection if model else None)
    plan = model.plan if model else None
    effort = plan.effort(engine.MAIN_K, settings.target_recall) if plan else None
    notes = [Note(each, "build") for each in plan.notes] if plan else []
    notes += [Note(each, "tuning") for each in plan.tuning_notes] if plan else []
    recall = round(effort.recall, 6) if effort else 1.0
    if not settings.keep_originals:
        sentence = "The originals are not kept: distances are estimates, and recall is not known."
        notes.append(Note(sentence, "no_originals"))
    for key in state.keywords:
        if view.snapshot.count and key not in fields:
            sentence = f"No row has the metadata key {key!r}, which is one of the `keywords`."
            notes.append(Note(sentence, "unused_keyword_key"))
    if keywords_are_outdated(view.snapshot):
        sentence = (
            "The keyword index is from another version, or damaged, so each process makes one in "
            "memory. `build`, or the next write, stores it."
        )
        notes.append(Note(sentence, "keywords_outdated"))
    queries = load_queries(view.snapshot)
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
        input_dim=view.schema.layout.input_dim if view.schema.layout else None,
        dim=projection.transform.dim if projection else fixed_dim,
        metric=settings.metric,
        transform=projection.transform.name if projection else settings.transform,
        backend=plan.backend if plan else "scan",
        target_recall=settings.target_recall,
        recall=recall if plan and view.snapshot.count and settings.keep_originals else None,
        indexed=view.live.count - len(view.live.waiting) if effort else 0,
        breadth=max(1, round(effort.breadth)) if effort else None,
        candidates=round(effort.candidates) if effort else None,
        certified=bool(plan and plan.certified and plan.built_rows == state.rows),
        sparse=state.sparse,
        index_bytes=sizes.get("faiss", 0),
        vector_bytes=sum(sizes.get(role, 0) for role in ("vectors", "columns", "ends")),
        disk_bytes=disk_bytes,
        reclaimable_bytes=reclaimable_bytes,
        kernel=view.space.kernel,
        tuning_queries=0 if queries is None else queries.shape[0],
        encoder=state.encoder["name"] if state.encoder else None,
        keywords=state.keywords,
        language=state.language,
        fields=fields,
        notes=(*notes, *more_notes),
        settings=settings,
    )


def evaluate(
    views: Views,
    queries: Any,
    query: Query,
    search: Callable[..., object],
    progress: ProgressCallback | None,
) -> Evaluation:
    """`search(vector, **options)` is the public call that is timed, with its k and filter."""
    with views.store.reading() as reading:
        view = views.of(reading.snapshot)
        selection = view.select(reading, query.where)
    need_originals(view, "evaluate")
    retrieving.check_method(view, query)
    if _are_texts(view, queries):
        query = retrieving.with_text_target(view, query)
    own = queries is None
    if selection.count < 1 + own:
        raise StateError("there are too few rows to evaluate")
    assert query.k is not None
    k = min(query.k, selection.count - own)
    find = partial(retrieving.nearest, view, selection, query)
    with engine.limited(views.threads):
        if own:
            # Not the seed of the build, whose own sample would flatter it.
            rng = np.random.default_rng([view.settings.seed, _OWN_QUERIES])
            live = view.live.rows
            asked = rng.choice(live, min(len(live), _OWN_QUERIES), replace=False)
            rows = view.space.rows(asked)
            method = find if query.confidence else query.target_recall
            recall = engine.recall_of_stored(view.searcher, selection, k, method, asked, progress)
        else:
            rows = view.schema.all_queries(queries)
            if not rows.shape[0]:
                raise InputError("there are no queries to evaluate")
            recall = engine.recall_of_given(view.searcher, selection, k, find, rows, progress)
    report(progress, "timing", 0, None)
    return Evaluation(
        recall=recall,
        k=k,
        queries=rows.shape[0],
        queries_per_second=_speed(
            rows, partial(search, confidence=query.confidence, target_recall=query.target_recall)
        ),
        exact_queries_per_second=_speed(rows, partial(search, exact=True)),
    )


def _are_texts(view: View, queries: Any) -> bool:
    layout = view.schema.layout
    first = next(query_tables(queries, layout), None) if has_batches(queries) else queries
    return takes_text(layout) and as_texts(first) is not None


def distortion(
    views: Views, pairs: int, eps: float | None, seed: int, progress: ProgressCallback | None
) -> Distortion:
    with selecting(views, None) as (_, view, rows), engine.limited(views.threads):
        need_originals(view, "distortion")
        return analysis.distortion(
            view.space.vectors,
            _projection(view, 2).transform,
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
        projected = _projection(view, 1).all_rows(view.space, rows, progress)
        known = {"originals": view.space.vectors, "rows": rows, "metric": view.settings.metric}
        options = known if view.settings.keep_originals else {}
        result = analysis.kmeans(projected, k, seed=seed, progress=progress, **options)
        return dataclasses.replace(result, ids=view.snapshot.ids[rows].tolist())


def _projection(view: View, least: int) -> Projection:
    if view.snapshot.count < least:
        raise StateError(f"the index has {view.snapshot.count} rows, too few for this")
    if view.model is not None:
        return view.model.projection
    job = job_for(view.snapshot, view.space)
    return engine.scanning_model(job, None, "the first build has not ended").projection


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
