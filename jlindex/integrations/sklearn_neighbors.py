"""An index as scikit-learn's neighbours transformer. Import it from `sklearn` beside this file."""

import threading
from numbers import Integral
from typing import Any, Self

import numpy as np
import scipy.sparse
import sklearn
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

import jlindex
from jlindex.checks.arguments import whole_number
from jlindex.errors import InputError, unknown_name
from jlindex.runtime.blocks import blocks

_METRICS = {"euclidean": "l2", "l2": "l2", "minkowski": "l2", "cosine": "cosine"}
_MODES = ("distance", "connectivity")
_HITS_AT_ONCE = 1 << 18


class JLNeighbors(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Turn rows into a sparse graph of their nearest fitted rows, as `KNeighborsTransformer` does.

    Parameters
    ----------
    mode : {"distance", "connectivity"}, default="distance"
        Whether the graph holds distances, or ones.
    n_neighbors : int, default=5
        A fitted row is its own nearest, so in the mode "distance" one more than this is found.
    metric : {"euclidean", "cosine"}, default="euclidean"
        "l2" and "minkowski" also mean "euclidean".
    target_recall : float, default=0.95
        The share of the true neighbours to find. With 1, every search is exact.
    n_jobs : int, default=None
        The most threads to use. None, like a negative number, sets no limit.
    random_state : int, RandomState or None, default=0
        An int is the `seed` of `jlindex.create`.

    Attributes
    ----------
    index_ : jlindex.Index
        A temporary index of the fitted rows, whose ids are their row numbers. Under "euclidean",
        dense rows are stored less their mean.
    n_samples_fit_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of str, if the features have names
    """

    def __init__(
        self,
        *,
        mode: str = "distance",
        n_neighbors: int = 5,
        metric: str = "euclidean",
        target_recall: float = 0.95,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.mode = mode
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.target_recall = target_recall
        self.n_jobs = n_jobs
        self.random_state = random_state

    @property
    def index_(self) -> jlindex.Index:
        check_is_fitted(self, "n_samples_fit_")
        return self._rows.index()

    def fit(self, X: Any, y: Any = None) -> Self:
        """Index the rows of X."""
        if self.metric not in _METRICS:
            raise unknown_name("metric", self.metric, _METRICS)
        if self.mode not in _MODES:
            raise unknown_name("mode", self.mode, _MODES)
        whole_number("n_neighbors", self.n_neighbors, 1)
        X = validate_data(self, X, accept_sparse="csr", dtype=[np.float64, np.float32])
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        self._rows = _FittedRows(
            X,
            metric=_METRICS[self.metric],
            target_recall=self.target_recall,
            seed=int(seed),
            threads=self.n_jobs if self.n_jobs and self.n_jobs > 0 else None,
        )
        self.n_samples_fit_ = X.shape[0]
        self._n_features_out = X.shape[0]
        return self

    def transform(self, X: Any) -> Any:
        """A CSR matrix with a row for each row of X, and a column for each fitted row."""
        count = self.n_neighbors + 1 if self.mode == "distance" else self.n_neighbors
        return self.kneighbors_graph(X, count, self.mode)

    def kneighbors(
        self, X: Any = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> Any:
        """The distances and row numbers of each row's nearest fitted rows, nearest first.

        Without X, those of the fitted rows themselves, none of which is then its own neighbour.
        """
        index = self.index_
        k = whole_number("n_neighbors", self.n_neighbors if n_neighbors is None else n_neighbors, 1)
        available = self.n_samples_fit_ - 1 if X is None else self.n_samples_fit_
        if k > available:
            raise InputError(
                f"{k:,} neighbours are needed, but n_samples={self.n_samples_fit_} were fitted"
            )
        if X is None:
            graph = index.knn_graph(k)
            numbers = graph.neighbors
            distances = graph.distances
        else:
            floats = [np.float64, np.float32]
            X = validate_data(self, X, accept_sparse="csr", dtype=floats, reset=False)
            numbers, distances = self._rows.search(X, k)
        # Rounding can take a cosine distance below 0, which scikit-learn refuses.
        return (distances.clip(0).astype(np.float64), numbers) if return_distance else numbers

    def kneighbors_graph(
        self, X: Any = None, n_neighbors: int | None = None, mode: str = "connectivity"
    ) -> Any:
        """`kneighbors` as a CSR matrix of distances, or of ones."""
        if mode not in _MODES:
            raise unknown_name("mode", mode, _MODES)
        distances, numbers = self.kneighbors(X, n_neighbors)
        values = distances.ravel() if mode == "distance" else np.ones(distances.size)
        count, k = numbers.shape
        as_array = sklearn.get_config().get("sparse_interface") == "sparray"
        make = scipy.sparse.csr_array if as_array else scipy.sparse.csr_matrix
        starts = np.arange(count + 1) * k
        return make((values, numbers.ravel(), starts), shape=(count, self.n_samples_fit_))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class _FittedRows:
    """The rows and their index. A pickle holds only the rows, which are indexed again on use."""

    def __init__(self, rows: Any, **options: Any) -> None:
        # An index holds float32, which would round away small differences beside a large offset.
        can_shift = options["metric"] == "l2" and not scipy.sparse.issparse(rows)
        center = rows.mean(axis=0) if can_shift else None
        self.__setstate__({"_rows": rows, "_center": center, "_options": options})
        self.index()

    def __getstate__(self) -> dict[str, Any]:
        return {"_rows": self._rows, "_center": self._center, "_options": self._options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._rows = state["_rows"]
        self._center = state["_center"]
        self._options = state["_options"]
        self._index: jlindex.Index | None = None
        self._lock = threading.Lock()

    def index(self) -> jlindex.Index:
        with self._lock:
            if self._index is None:
                index = jlindex.create(**self._options)
                index.add(self._centered(self._rows))
                self._index = index
            return self._index

    def search(self, queries: Any, k: int) -> tuple[np.ndarray, np.ndarray]:
        numbers = np.empty((queries.shape[0], k), np.int64)
        distances = np.empty((queries.shape[0], k), np.float32)
        for part in blocks(queries.shape[0], k, _HITS_AT_ONCE):
            answers = self.index().search(self._centered(queries[part]), k, with_metadata=False)
            numbers[part] = [hits.ids for hits in answers]
            distances[part] = [hits.distances for hits in answers]
        return numbers, distances

    def _centered(self, rows: Any) -> Any:
        if self._center is None:
            return rows
        return (rows.toarray() if scipy.sparse.issparse(rows) else rows) - self._center
