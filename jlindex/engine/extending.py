"""Keeping a back end up to date between builds: adding rows to it, and tuning it again."""

import dataclasses
import math

import numpy as np

from jlindex.engine.building import Job
from jlindex.engine.model import Model
from jlindex.engine.plan import MAIN_K, MIN_ROWS, RETUNE_SHARE, TUNED_KS
from jlindex.engine.retrieval import make_retriever
from jlindex.engine.tuning import trial as trials

# On this many rows a tuning takes seconds. One that only growth has brought on is then left to the
# next write, unless this write's rows are over this share of them. It also takes fewer queries,
# which is as safe, since the margins allow for the standard error.
_MANY_ROWS, _MOST_UNTUNED_SHARE, _LEAST_QUERY_SHARE = 500_000, 1 / 32, 0.5
_CHECKED_QUERIES = (128, 256)  # on many rows, a miss by the first is confirmed by the second
_RECENT_ROWS = 512  # the queries come from at least this many, if few rows are new
_USUAL_DEVIATION = 0.08  # of one query's recall; a few queries cannot measure it themselves
_CHECK_CAUTION = 1.5  # standard errors by which a check must miss the target to count
_MOST_COST_GROWTH = 2.0  # times the earlier cost: a new dim and new clusters should then do better


def extend(model: Model, job: Job) -> Model | None:
    """The model with every live row in its back end, or None if it does not suit the new rows."""
    plan, backend = model.plan, model.backend
    assert backend is not None
    new = job.rows[job.rows >= plan.covered_rows]
    if len(new):
        backend = backend.extended(new, model.projection.encode(job.space, new, job.progress))
    covered_live = plan.covered_live + int(np.count_nonzero(job.live[plan.covered_rows :]))
    plan = dataclasses.replace(plan, covered_rows=job.space.size, covered_live=covered_live)
    extended = Model(plan, model.projection, backend)
    grown_much = job.space.size - plan.tuned_rows > RETUNE_SHARE * len(job.rows)
    is_large = len(job.rows) >= _MANY_ROWS
    can_wait = is_large and plan.awaits_tuning and len(new) < _MOST_UNTUNED_SHARE * len(job.rows)
    if (can_wait or not grown_much) and plan.suits(job.space.kernel):
        counts = _CHECKED_QUERIES if is_large else _CHECKED_QUERIES[:1]
        if any(_recent_rows_reach_the_target(extended, job, len(new), each) for each in counts):
            return extended
    return retune_unless_unfit(extended, job)


def retune_unless_unfit(model: Model, job: Job) -> Model | None:
    """The model tuned again, or None if a new build should do much better."""
    if model.backend is None:
        return None
    retuned = retune(model, job)
    target = job.settings.target_recall
    before, after = (each.plan.effort(MAIN_K, target) for each in (model, retuned))
    return retuned if before and after and after.cost <= _MOST_COST_GROWTH * before.cost else None


def retune(model: Model, job: Job) -> Model:
    """The model with its efforts measured anew. Where it has none, searches are exact."""
    plan, backend = model.plan, model.backend
    assert backend is not None
    covered = job.rows[job.rows < plan.covered_rows]
    if len(covered) < MIN_ROWS:
        notes = ("Searches are exact: too few indexed rows are left to tune on.",)
        plan = dataclasses.replace(
            plan,
            efforts=(),
            tuning_notes=notes,
            tuned_rows=plan.covered_rows,
            tuned_in_kernel=job.in_kernel,
        )
        return Model(plan, model.projection, backend)
    exact = job.exact_trial(covered, plan.built_rows)
    share = max(_LEAST_QUERY_SHARE, min(1, _MANY_ROWS / len(covered)))
    trial = job.whole_trial(covered, plan.built_rows, exact, model.projection, backend, share)
    tuner = job.tuner(make_retriever(job.space, model.projection, backend), trial, MAIN_K)
    return Model(job.tuned(plan, tuner, trial), model.projection, backend)


def _recent_rows_reach_the_target(model: Model, job: Job, new_count: int, queries: int) -> bool:
    """A quick check at each k, which finds new rows that the margins do not suit."""
    assert model.backend is not None
    if len(job.rows) < MIN_ROWS:
        return False
    maker = job.trial_maker(job.rows)
    recent = job.rows[job.rows >= model.plan.tuned_rows][-max(new_count, _RECENT_ROWS) :]
    maker.add_stored(recent, queries, trials.RECENT)
    if (trial := maker.trial()) is None:
        return True
    retriever = make_retriever(job.space, model.projection, model.backend)
    target = job.settings.target_recall
    for k in TUNED_KS:
        if (effort := model.plan.effort(k, target)) is not None:
            tuner = job.tuner(retriever, trial, k)
            recall, error = tuner.measure(effort)
            error = max(error, _USUAL_DEVIATION / math.sqrt(len(trial)))
            if recall + _CHECK_CAUTION * error < target:
                return False
    return True
