"""The transforms, and the index, as scikit-learn transformers. They need the extra `sklearn`."""

import warnings
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
import scipy.sparse

import jlindex
from jlindex.errors import InputError, JLIndexWarning, import_extra, unknown_name

import_extra("sklearn", "sklearn")

from sklearn.base import (  # noqa: E402
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

from jlindex.integrations.sklearn_neighbors import JLNeighbors  # noqa: E402

__all__ = ["JLNeighbors", "JLProjection"]

_SAMPLE_ROWS = 20_000


class JLProjection(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Project dense or sparse rows to `n_components` columns, nearly keeping distances.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        "auto" is `jlindex.min_dim` for the number of samples and `eps`. Where that is not below
        the number of features, the rows are left as they are, with a warning.
    method : str, default="auto"
        A name in `jlindex.TRANSFORMS`. "auto" is "orthogonal", or "sparse" for sparse rows.
        "none" leaves the rows as they are, whatever `n_components` is.
    eps : float, default=0.1
        For `n_components="auto"`: squared distances are to stay within 1 ± eps.
    sparsity : int, default=None
        The entries in a column of the "sparse" method. The other methods ignore it.
    random_state : int, RandomState or None, default=0
        An int is the `seed` of `jlindex.make_transform`.

    Attributes
    ----------
    transform_ : jlindex.Transform
    n_components_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of str, if the features have names
    """

    def __init__(
        self,
        n_components: int | Literal["auto"] = "auto",
        *,
        method: str = "auto",
        eps: float = 0.1,
        sparsity: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.eps = eps
        self.sparsity = sparsity
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Draw the transform. Only the method "fitted" looks at more than the shape of X."""
        X = validate_data(self, X, accept_sparse="csr")
        method, dim = self._shape(X)
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        self.transform_ = jlindex.make_transform(
            method,
            X.shape[1],
            dim,
            seed=int(seed),
            sparsity=self.sparsity if method == "sparse" else None,
            data=_centred_sample(X, int(seed)) if method == "fitted" else None,
        )
        self.n_components_ = self._n_features_out = dim
        return self

    def transform(self, X: Any) -> np.ndarray:
        """The projections, as a dense array: float32 for float32 rows, and otherwise float64."""
        check_is_fitted(self, "transform_")
        floats = [np.float64, np.float32]
        X = validate_data(self, X, accept_sparse="csr", dtype=floats, reset=False)
        if X.dtype == np.float32 or scipy.sparse.issparse(X):
            return self.transform_.apply(X).astype(X.dtype, copy=False)
        # In float32, a row's last digits would depend on its place in X.
        return self.transform_.sketch(X.T)[0].T

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _shape(self, X: Any) -> tuple[str, int]:
        (count, width), method, dim = X.shape, self.method, self.n_components
        if method not in (methods := ("auto", *jlindex.TRANSFORMS)):
            raise unknown_name("method", method, methods)
        if dim != "auto" and (not isinstance(dim, Integral) or isinstance(dim, bool) or dim < 1):
            raise InputError(f'n_components must be "auto" or at least 1, not {dim!r}')
        if method == "auto":
            method = "sparse" if scipy.sparse.issparse(X) else "orthogonal"
        if method == "none":
            return method, width
        if dim != "auto":
            if int(dim) > width:
                raise InputError(f"n_components is {dim:,}, but X has only n_features={width}")
            return method, int(dim)
        if method == "fitted":
            raise InputError('the method "fitted" promises no eps: give n_components')
        needed = jlindex.min_dim(max(2, count), self.eps)
        if needed < width:
            return method, needed
        warnings.warn(
            f"eps={self.eps:g} needs {needed:,} components, but X has {width:,} features, so it is "
            "not projected: give n_components, or a larger eps",
            JLIndexWarning,
            stacklevel=3,
        )
        return "none", width


def _centred_sample(X: Any, seed: int) -> Any:
    if X.shape[0] > _SAMPLE_ROWS:
        X = X[np.sort(np.random.default_rng(seed).choice(X.shape[0], _SAMPLE_ROWS, replace=False))]
    return X if scipy.sparse.issparse(X) else X - X.mean(axis=0)  # centring would fill sparse rows
