"""How many dimensions a promise costs, and what a number of dimensions promises."""

import math
from contextlib import suppress

from jlindex.checks.arguments import fraction, whole_number
from jlindex.checks.limits import MAX_SPARSE_WIDTH
from jlindex.errors import InputError
from jlindex.transforms import transform_class

DELTA = 0.01
"""The chance that an index's `eps` allows for any pair to fall outside 1 ± eps."""

_MAX_POINTS = 10**18
_MAX_BOUND = 1 << 80
_MIN_EPS = 1e-9


def min_dim(
    n: int,
    eps: float,
    *,
    delta: float | None = None,
    transform: str = "gaussian",
    input_dim: int | None = None,
) -> int:
    """The dimension that keeps all squared distances among `n` points within 1 ± `eps`.

    Without `delta` this is the classic bound of Dasgupta and Gupta, 4 ln n / (eps²/2 - eps³/3),
    at which some draw succeeds; it is the same for every transform. With `delta` it is the least
    dimension at which the transform's proven tail, times the number of pairs, is at most `delta`.
    The result may be above `input_dim`: then the promise needs no projection at all.

    >>> min_dim(1000, 0.3), min_dim(1000, 0.3, delta=0.01, transform="orthogonal", input_dim=784)
    (768, 364)
    """
    eps = fraction("eps", eps)
    if eps < _MIN_EPS:
        raise InputError(f"eps must be at least {_MIN_EPS:g}, not {eps:g}")
    promise = _Promise(n, delta, transform, input_dim)
    if transform == "none":
        return whole_number("input_dim", input_dim, 1)
    if delta is None:
        return max(1, math.ceil(_classic(promise.n, eps)))
    low, high = 0, 1
    while not promise.holds(high, eps):
        low, high = high, 2 * high
        if high > _MAX_BOUND:
            raise InputError(f"no usable dim is proven for {transform!r} at this n, eps and delta")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if promise.holds(middle, eps) else (middle, high)
    return high


def min_eps(
    n: int,
    dim: int,
    *,
    delta: float | None = None,
    transform: str = "gaussian",
    input_dim: int | None = None,
) -> float:
    """The least eps that `dim` dimensions promise for `n` points: the inverse of `min_dim`.

    It is `math.inf` where no eps below 1 is proven, and 0 where no distance can change.

    >>> round(min_eps(1000, 768), 3), min_eps(1000, 16)
    (0.3, inf)
    """
    dim = whole_number("dim", dim, 1, _MAX_BOUND)
    promise = _Promise(n, delta, transform, input_dim)
    if promise.n == 1 or transform == "none":
        return 0.0
    low, high = 0.0, 1 - 2.0**-53
    if not promise.holds(dim, high):
        return math.inf
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if promise.holds(dim, middle) else (middle, high)
    return high if low else 0.0


def bounded_as(transform: str, n: int, eps: float) -> str:
    """Whose bound sets the dim for an index's `eps`: the transform's own, unless it is loose."""
    if transform == "orthogonal":  # never above the Gaussian one
        return transform
    with suppress(InputError):  # a bound too large to compute
        own = min_dim(n, eps, delta=DELTA, transform=transform)  # no width, which would cap it
        if own <= 4 * min_dim(n, eps, delta=DELTA):
            return transform
    return "gaussian"


def _classic(n: int, eps: float) -> float:
    return 4 * math.log(n) / (eps**2 / 2 - eps**3 / 3)


class _Promise:
    """The checked arguments that a bound and its inverse share."""

    def __init__(self, n: int, delta: float | None, transform: str, input_dim: int | None) -> None:
        self.n = whole_number("n", n, 1, _MAX_POINTS)
        self._delta = None if delta is None else fraction("delta", delta)
        self._kind = transform_class(transform)
        if input_dim is not None:
            self._input_dim = whole_number("input_dim", input_dim, 1, MAX_SPARSE_WIDTH)
        elif transform == "none" or (transform == "orthogonal" and delta is not None):
            raise InputError(f"the bound for {transform!r} depends on the width: give input_dim")
        else:
            self._input_dim = 2 * _MAX_BOUND
        if transform == "fitted":
            raise InputError(
                "the fitted transform can shrink a distance to 0, so no dim promises an eps: "
                "measure its distortion, or use 'orthogonal'"
            )

    def holds(self, dim: int, eps: float) -> bool:
        if self._delta is None:
            return dim >= _classic(self.n, eps)
        tail = self._kind.law(self._input_dim, dim).outside(eps)
        return math.comb(self.n, 2) * tail <= self._delta
