"""From rows and settings to a tuned back end, or to the finding that a scan is better."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jlindex.checks.vectors import Rows, squared_norms
from jlindex.engine import costs, kernel
from jlindex.engine.backends import Backend, Flat, Graph, InvertedLists, partitions, refining
from jlindex.engine.model import Model
from jlindex.engine.outliers import typical
from jlindex.engine.plan import MAIN_K, MIN_ROWS, SCAN, TUNED_KS, TUNED_TARGETS, Effort, Plan
from jlindex.engine.projection import Projection
from jlindex.engine.retrieval import Retriever, make_retriever
from jlindex.engine.spaces import Space
from jlindex.engine.tuning import trial as trials
from jlindex.engine.tuning import truth
from jlindex.engine.tuning.sizing import choose_projection
from jlindex.engine.tuning.trial import Trial, TrialMaker
from jlindex.engine.tuning.truth import TruthByCodes
from jlindex.engine.tuning.tuner import Tuner
from jlindex.progress import ProgressCallback, report
from jlindex.settings import Settings

_STORED_QUERIES, _RECENT_QUERIES = 1000, 250
_EXACT_SHARE = 1 / 10  # of those, where the others' true neighbours are found by way of the codes
_QUICK_SCAN_COST = 40.0  # microseconds: no index beats this by enough to be worth its misses
_MOST_SCAN_SHARE = 0.8  # of a scan's cost
_CLEARLY_CHEAPER = 0.85  # what a back end that takes longer to build or more memory must reach
_LEAST_SPARSE_DIM, _LEAST_WALKED_CODES = 1024, 1000  # the cheapest index that sparse rows ever get
# Where inverted lists scan n codes, a graph scores about 22 n^0.35. Fitted on the benchmarks.
_WALKED_FACTOR, _WALKED_POWER = 22, 0.35
_CODES_PER_STEP = 18
_FEW_WALKED_CODES = 300  # below this, a rough first graph is as good once it is refined
_CACHED_BYTES = 6 << 20  # such easy lists stay in the cache, and then a graph gains nothing
# Refining saves up to this share of a walk's steps past the least. Fitted on the benchmarks.
_MOST_REFINING_GAIN, _LEAST_STEPS_PER_HIT = 0.45, 1.5
_LEAST_REFINING_GAIN = 0.06  # of a query's cost, to be worth a longer build
_SHORTEST = 1e-16  # a row's length: below it, float32's squares of small differences underflow
_LENGTH_SAMPLE = 4096


@dataclass(frozen=True)
class Job:
    """What a build or an extension works on."""

    space: Space
    live: np.ndarray
    settings: Settings
    queries: Rows | None = None
    """Real queries, which must reach the target too."""
    progress: ProgressCallback | None = None

    @property
    def in_kernel(self) -> bool:
        return self.space.kernel != kernel.FAISS

    @cached_property
    def rows(self) -> np.ndarray:
        """The live rows that can have a code."""
        return np.setdiff1d(np.flatnonzero(self.live), self.space.directionless, assume_unique=True)

    def trial_maker(self, among: np.ndarray, by_codes: TruthByCodes | None = None) -> TrialMaker:
        rng = np.random.default_rng([self.settings.seed, self.space.size])
        return TrialMaker(self.space, among, max(TUNED_KS), rng, self.progress, by_codes)

    def exact_trial(self, among: np.ndarray, recent_from: int) -> Trial:
        """A trial that needs no codes. Where those would be quicker, it has few queries."""
        is_large = truth.may_pay(self.space, len(among))
        share = _EXACT_SHARE if is_large else 1
        return self._trial(self.trial_maker(among), recent_from, share, share)

    def whole_trial(
        self,
        among: np.ndarray,
        recent_from: int,
        exact: Trial,
        projection: Projection,
        backend: Backend,
        share: float = 1,
    ) -> Trial:
        """With this share of the stored queries. `exact` is the `exact_trial` of the same rows."""
        if not truth.may_pay(self.space, len(among)):
            return exact
        by_codes = TruthByCodes(self.space, among, projection, backend)
        maker = self.trial_maker(among, by_codes if by_codes.agrees_with(exact) else None)
        return self._trial(maker, recent_from, share, 1)

    def _trial(
        self, maker: TrialMaker, recent_from: int, share: float, others_share: float
    ) -> Trial:
        """Rows from `recent_from` on may be of a new kind, which an average over all would hide."""
        among = maker.among
        maker.add_stored(among, round(share * _STORED_QUERIES), trials.STORED)
        if recent_from > among[0]:
            recent = among[among >= recent_from]
            maker.add_stored(recent, round(others_share * _RECENT_QUERIES), trials.RECENT)
        if self.queries is not None:
            given = self.queries[np.arange(0, self.queries.shape[0], round(1 / others_share))]
            maker.add_given(self.space.as_points(given), trials.GIVEN)
        trial = maker.trial()
        assert trial is not None
        return trial

    def budget(self, dim: int) -> float:
        """What searching and re-ranking may cost before a scan is the better way."""
        if self.settings.backend != "auto":
            return math.inf
        projecting = costs.projection(self.space.width, dim, self.space.sparse)
        return _MOST_SCAN_SHARE * self.space.scan_cost(len(self.rows)) - projecting

    def tuner(self, retriever: Retriever, trial: Trial, k: int) -> Tuner:
        return Tuner(self.space, retriever, trial, k, None if self.live.all() else self.live)

    def tuned(self, plan: Plan, main: Tuner, trial: Trial) -> Plan:
        """The plan with an effort for every k and target that the tuner's back end can reach."""
        target, backend = self.settings.target_recall, main.retriever.backend
        targets = sorted({target, *TUNED_TARGETS})
        efforts: list[Effort] = []
        for done, k in enumerate(TUNED_KS):
            report(self.progress, "tuning", done, len(TUNED_KS))
            tuner = main if k == MAIN_K else self.tuner(main.retriever, trial, k)
            efforts += tuner.efforts(target, targets, self.budget(backend.dim))
        plan = dataclasses.replace(
            plan,
            backend=backend.name,
            efforts=tuple(efforts),
            tuned_rows=plan.covered_rows,
            tuned_in_kernel=self.in_kernel,
        )
        return dataclasses.replace(plan, tuning_notes=_notes_on_efforts(self, plan))


def build(job: Job, previous: Projection | None = None, *, recent_from: int = 0) -> Model:
    """Choose whatever the settings leave open, by measuring on the live rows.

    The rows from `recent_from` on came after the last build.
    """
    kernel.warn_if_missing()
    why_scan = _reason_not_to_try(job)
    if why_scan is not None:
        return scanning_model(job, previous, why_scan)
    trial = job.exact_trial(job.rows, recent_from)
    model, candidates = _unindexed_model(job, previous, trial)
    projection = model.projection
    if job.space.rerank_cost(candidates) >= job.budget(projection.transform.dim):
        return _out_of_reach(job, model)
    first = _first_backend(job, projection)
    trial = job.whole_trial(job.rows, recent_from, trial, projection, first)
    tuner = _cheapest_backend(job, projection, first, trial)
    if tuner is None:
        return _out_of_reach(job, model)
    plan = job.tuned(model.plan, tuner, trial)
    return Model(plan, projection, tuner.retriever.backend, model.warnings)


def scanning_model(job: Job, previous: Projection | None, reason: str) -> Model:
    """A model with no back end. Making it needs nothing of FAISS."""
    return _with_scan_note(job, _unindexed_model(job, previous, None)[0], reason)


def _unindexed_model(
    job: Job, previous: Projection | None, trial: Trial | None
) -> tuple[Model, float]:
    """A model with a projection and no more, and how many candidates that would need."""
    space, live_rows = job.space, np.flatnonzero(job.live)
    sizing = choose_projection(space, live_rows, job.settings, previous, trial, job.progress)
    plan = Plan(
        backend=SCAN,
        notes=_too_short(space, job.rows) + sizing.notes,
        built_rows=space.size,
        built_live=len(live_rows),
        tuned_rows=space.size,
        covered_rows=space.size,
        covered_live=len(live_rows),
        certified=sizing.certified,
    )
    return Model(plan, sizing.projection, None, plan.notes), sizing.candidates


def _with_scan_note(job: Job, model: Model, reason: str) -> Model:
    how = "through the transposed matrix" if job.space.sparse else "by a scan"
    notes = (*model.plan.notes, f"Searches are exact, {how}: {reason}.")
    return dataclasses.replace(model, plan=dataclasses.replace(model.plan, notes=notes))


def _out_of_reach(job: Job, model: Model) -> Model:
    target, backend = job.settings.target_recall, job.settings.backend
    if backend == "auto":
        reason = f"at recall {target:g} no projected index was faster on these rows"
        return _with_scan_note(job, model, reason)
    dim = model.projection.transform.dim
    reason = f"recall {target:g} is out of reach with backend={backend!r} at dim {dim}"
    model = _with_scan_note(job, model, f"{reason}. Leave both on 'auto'")
    return dataclasses.replace(model, warnings=model.plan.notes)


def _first_backend(job: Job, projection: Projection) -> Backend:
    """Inverted lists can scan all their codes too, so "auto" has no use for `flat`."""
    flat = _flat(job, projection)
    if job.settings.backend == Flat.name:
        return flat
    report(job.progress, "clustering", 0, None)
    return InvertedLists.of(flat, job.settings.seed)


def _cheapest_backend(
    job: Job, projection: Projection, first: Backend, trial: Trial
) -> Tuner | None:
    """A tuner at the main k for the cheapest back end that reaches the target within the budget."""
    winner, budget = None, job.budget(projection.transform.dim)

    def compete(backend: Backend, share_to_beat: float, limit: float) -> Effort | None:
        """Tune it. If it wins, later back ends must cost less than this share of its cost."""
        nonlocal winner, budget
        report(job.progress, "tuning", 0, None)
        tuner = job.tuner(make_retriever(job.space, projection, backend), trial, MAIN_K)
        effort = tuner.effort(job.settings.target_recall, limit)
        if effort is not None and effort.cost <= budget:
            winner, budget = tuner, share_to_beat * effort.cost
        return effort

    wanted = job.settings.backend
    effort = None if wanted == Graph.name else compete(first, _CLEARLY_CHEAPER, budget)
    if not isinstance(first, InvertedLists) or wanted == first.name:
        return winner
    if wanted == Graph.name or _graph_may_win(job, first, trial, effort):
        report(job.progress, "linking", 0, None)
        if len(first) > partitions.MOST_AT_ONCE and refining.can_refine(first.inner_product):
            # Refining mends the seams between partitions, and then a rough start is as good.
            graph = Graph.of(first, job.settings.seed, rough=True, progress=job.progress)
            graph = graph.refined(job.progress)
            compete(graph, 1, budget)
            return winner
        is_easy = effort is not None and _walked_codes(first, effort) < _FEW_WALKED_CODES
        rough = is_easy and refining.can_refine(first.inner_product)
        graph = Graph.of(first, job.settings.seed, rough=rough, progress=job.progress)
        effort = compete(graph, 1, budget / (1 - _MOST_REFINING_GAIN))
        if effort and _refining_pays(job, graph, effort, budget):
            compete(graph.refined(job.progress), 1, budget)
    return winner


def _flat(job: Job, projection: Projection) -> Flat:
    sample = projection.for_codes(job.space, job.rows[:: len(job.rows) // _LENGTH_SAMPLE + 1])
    row_length = math.sqrt(squared_norms(sample[typical(sample)]).mean())
    return Flat(
        dim=projection.transform.dim,
        inner_product=job.space.by_inner_product,
        row_length=row_length if row_length > _SHORTEST**2 else 1.0,
        codes=projection.encode(job.space, job.rows, job.progress),
        rows=job.rows.astype(np.int32),
    )


def _graph_may_win(job: Job, lists: InvertedLists, trial: Trial, effort: Effort | None) -> bool:
    """Rows that clusters separate badly are also hard for a graph, but less so.

    Rows in families link mostly to each other, which makes a poor graph.
    """
    if effort is None or trial.has_families:
        return False
    code_costs = costs.IN_KERNEL if job.in_kernel else costs.IN_FAISS
    walked = _walked_codes(lists, effort)
    if walked < _FEW_WALKED_CODES and lists.codes.nbytes < _CACHED_BYTES:
        return False
    entries = costs.CACHED_SHARE * len(lists.centers)
    forecast = code_costs.of(
        lists.dim, steps=walked / _CODES_PER_STEP, gathered=walked, scanned=entries
    )
    return forecast + job.space.rerank_cost(effort.candidates) < _CLEARLY_CHEAPER * effort.cost


def _walked_codes(lists: InvertedLists, effort: Effort) -> float:
    """A forecast for a graph, from the effort of the lists."""
    scanned = len(lists) * (1 if effort.stop is None else effort.breadth / len(lists.centers))
    return float(_WALKED_FACTOR * scanned**_WALKED_POWER)


def _refining_pays(job: Job, graph: Graph, effort: Effort, budget: float) -> bool:
    """A forecast. Any walk expands the rows that it returns, and better links save other steps."""
    if effort.stop is None or not refining.can_refine(graph.inner_product):
        return False
    walking = effort.cost - job.space.rerank_cost(effort.candidates)
    needless_share = max(0, 1 - _LEAST_STEPS_PER_HIT * effort.k / max(1, effort.breadth))
    forecast = effort.cost - _MOST_REFINING_GAIN * needless_share * walking
    return forecast < (1 - _LEAST_REFINING_GAIN) * budget


def _notes_on_efforts(job: Job, plan: Plan) -> tuple[str, ...]:
    target = job.settings.target_recall
    notes = [
        f"Searches for about {k} hits are exact: the index reaches recall {target:g} no faster."
        for k in TUNED_KS
        if plan.effort(k, target) is None
    ]
    if (effort := plan.effort(MAIN_K, target)) is None:
        return tuple(notes)
    if effort.stop is None and plan.backend != Flat.name:
        notes.append("Each search scans every code: on these rows nothing else is faster.")
    if effort.cost > job.space.scan_cost(len(job.rows)):
        notes.append("A scan would be faster: backend='auto' would choose one.")
    return tuple(notes)


def _reason_not_to_try(job: Job) -> str | None:
    space, settings = job.space, job.settings
    if len(job.rows) < MIN_ROWS:
        return "there are too few rows for FAISS"
    if settings.target_recall == 1:
        return "only that gives recall 1"
    if settings.backend != "auto":
        return None
    if space.sparse and settings.transform == "none":
        return "transform='none' would make the rows dense"
    floor = _QUICK_SCAN_COST
    if space.sparse:
        floor = costs.projection(space.width, _LEAST_SPARSE_DIM, True) + space.rerank_cost(MAIN_K)
        floor += costs.IN_KERNEL.of(_LEAST_SPARSE_DIM, gathered=_LEAST_WALKED_CODES)
    if space.scan_cost(len(job.rows)) < floor:
        return "at this size that is faster than an index"
    return None


def _too_short(space: Space, rows: np.ndarray) -> tuple[str, ...]:
    """A warning, if most rows are. Recall is measured in float32, which hides the harm."""
    inverse_norms = space.inverse_norms[rows]
    short = np.count_nonzero(inverse_norms > 1 / _SHORTEST)
    if space.metric == "cosine" or 2 * short <= np.count_nonzero(inverse_norms):
        return ()
    return (
        f"The rows are so short (under {_SHORTEST:g}) that their distances underflow in float32, "
        "and hits may be wrong. Multiply rows and queries by a constant.",
    )
