"""Working through many rows a block at a time, so that memory stays bounded."""

from collections.abc import Iterator

BLOCK_VALUES = 1 << 22
"""About how many numbers a temporary array holds."""


def blocks(count: int, width: int, values: int = BLOCK_VALUES) -> Iterator[slice]:
    """Slices that cover `count` rows of `width` numbers, about `values` numbers at a time."""
    step = max(1, values // max(1, width))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
