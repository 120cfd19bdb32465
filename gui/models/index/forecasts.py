"""What some settings would give, in words, before they are built."""

import math
from dataclasses import dataclass, replace

import jlindex
from jlindex.fronts import amounts
from jlindex.fronts.internals import DELTA, FixedDim, code_bytes, fixed_dim, transform_for

# Where the settings leave these open, a forecast shows what they would be for a typical value.
_EXAMPLE_EPS = 0.3
_EXAMPLE_DIM = 128
_PROBABILITY = f"with probability {1 - DELTA:.0%}"


@dataclass(frozen=True)
class DataSize:
    """How much data there is."""

    count: int
    width: int
    sparse: bool
    vector_bytes: int


@dataclass(frozen=True)
class Forecast:
    bound: str
    size: str


def forecast(data: DataSize, settings: jlindex.Settings) -> Forecast:
    fixed = fixed_dim(settings, data.count, data.width, sparse=data.sparse)
    return Forecast(_bound(data, settings, fixed), _size(data, settings, fixed))


def _size(data: DataSize, settings: jlindex.Settings, fixed: FixedDim | None) -> str:
    """The codes alone: whether a graph is worth its links is known only after the build."""
    dim = fixed.dim if fixed else min(_EXAMPLE_DIM, data.width)
    projected = f"{dim:,} the projected rows take {amounts.size(code_bytes(data.count, dim))}"
    text = f"At dim {projected}" if fixed else f"The build chooses the dim. At {projected}"
    text += " in memory, and a graph adds its links"
    originals = amounts.size(data.vector_bytes)
    if not settings.keep_originals:
        return f"{text}. The originals ({originals}) are not stored."
    return f"{text}. The originals take {originals} on disk."


def _bound(data: DataSize, settings: jlindex.Settings, fixed: FixedDim | None) -> str:
    """What the Johnson-Lindenstrauss lemma promises."""
    transform = transform_for(settings, data.sparse)
    given_dim = fixed.dim if fixed and fixed.bound_of is None else None
    if given_dim == data.width:
        return f"All {data.width:,} dimensions are kept, so no distance changes."
    if transform == "fitted":
        return "The lemma does not cover “fitted”, which looks at the data."

    eps = settings.eps or _EXAMPLE_EPS
    by_eps = replace(settings, dim="auto", eps=eps)
    needed = fixed_dim(by_eps, data.count, data.width, sparse=data.sparse)
    assert needed is not None and needed.bound_of is not None
    caveat = ""
    if needed.bound_of != transform:
        caveat = (
            f" This is the bound of “{needed.bound_of}”: "
            f"for “{transform}” it is a guide, not a proof."
        )
    if given_dim is not None:
        return _promise_of_dim(data, given_dim, needed.bound_of, caveat)

    text = (
        f"For {amounts.counted(data.count)}, keeping every squared distance within 1 ± {eps:g} "
        f"takes dim {needed.asked:,}, {_PROBABILITY}.{caveat} "
        f"The classic bound is {jlindex.min_dim(max(2, data.count), eps):,}."
    )
    if fixed is None:
        if needed.asked >= data.width:
            text += f" The rows have only {data.width:,} values, so the lemma promises no saving."
        return f"{text} Finding neighbours usually takes far less: the build measures it."
    if fixed.dim == data.width:
        return f"{text} The rows have only {data.width:,} values, so they will not be projected."
    return text


def _promise_of_dim(data: DataSize, dim: int, bound_of: str, caveat: str) -> str:
    count = max(2, data.count)
    eps = jlindex.min_eps(count, dim, delta=DELTA, transform=bound_of, input_dim=data.width)
    subject = f"For {amounts.counted(data.count)}, dim {dim:,}"
    if math.isinf(eps):
        return (
            f"{subject} is too low for the lemma to promise any eps. "
            "Search can still be accurate, since hits are ranked on the originals."
        )
    return f"{subject} keeps every squared distance within 1 ± {eps:.3g}, {_PROBABILITY}.{caveat}"
