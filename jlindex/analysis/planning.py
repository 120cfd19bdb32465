"""What an index's settings decide before any row is measured. Fronts use it to look ahead."""

from dataclasses import dataclass

from jlindex.analysis.bounds import DELTA, bounded_as, min_dim
from jlindex.settings import Settings, transform_for

LINE_BYTES = 64  # a code fills whole cache lines
TRAILER_BYTES = 8  # its scale and its bias
_ROW_NUMBER_BYTES = 4


@dataclass(frozen=True)
class FixedDim:
    """The dim that some settings ask for, whatever the rows hold."""

    asked: int
    """The settings' own dim, or the least that their eps needs. It may be above the width."""
    dim: int
    """What a build uses: `asked`, or the width if that is less. The width means no projection."""
    bound_of: str | None = None
    """With an eps, the transform whose bound gave `asked`. Another's bound is only a guide."""


def fixed_dim(settings: Settings, count: int, width: int, *, sparse: bool) -> FixedDim | None:
    """The dim for `count` rows of `width` values, or None if a build finds it by measuring.

    >>> fixed_dim(Settings(eps=0.3), 1000, 784, sparse=False)
    FixedDim(asked=364, dim=364, bound_of='orthogonal')
    """
    transform = transform_for(settings, sparse)
    if transform == "none":
        return FixedDim(asked=width, dim=width)
    if settings.dim != "auto":
        return FixedDim(asked=settings.dim, dim=min(settings.dim, width))
    if settings.eps is None:
        return None
    count = max(2, count)  # a bound is about pairs
    bound_of = bounded_as(transform, count, settings.eps)
    asked = min_dim(count, settings.eps, delta=DELTA, transform=bound_of, input_dim=width)
    return FixedDim(asked=asked, dim=min(asked, width), bound_of=bound_of)


def stride_for(dim: int) -> int:
    """The bytes in a code of `dim` values."""
    return -(-(dim + 2 * TRAILER_BYTES) // (2 * LINE_BYTES)) * LINE_BYTES


def code_bytes(count: int, dim: int) -> int:
    """What every back end keeps of `count` rows: each one's code and row number."""
    return count * (stride_for(dim) + _ROW_NUMBER_BYTES)
