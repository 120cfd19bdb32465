"""Vectors at 4 bits a value, in the layout that native/instructions.h describes.

A code ends in a scale and a bias. The kernel scores it against a vector v as

    bias + scale * (v . the code's levels),  plus |v|² where distances are wanted,

so the same codes can stand for distances, inner products or a matrix.
"""

from typing import NamedTuple

import numpy as np

from jlindex.analysis.planning import LINE_BYTES, TRAILER_BYTES, stride_for
from jlindex.runtime.blocks import blocks

_MIDDLE = 7.5  # the bits n stand for the level n - 7.5
_TOP = 15
_STEP = 0.335  # times the values' RMS: the best even step for 16 levels of a Gaussian (Max, 1960)
_MOST_STEPS = 12  # in the largest value, so that a lone spike is not clipped to nothing
CACHED_VALUES = 1 << 16  # each pass over a block of this size stays in the processor's cache


class Rounded(NamedTuple):
    """Vectors as `steps[:, None] * (bits - 7.5)`."""

    bits: np.ndarray
    steps: np.ndarray
    squared_lengths: np.ndarray  # of the vectors before rounding

    def vectors(self) -> np.ndarray:
        return (self.bits - np.float32(_MIDDLE)) * self.steps[:, None]


def dim_filling(lines: int) -> int:
    """The most values that fit this many cache lines: 112, 240, 368 and so on."""
    return 2 * (lines * LINE_BYTES - TRAILER_BYTES)


def rounded(vectors: np.ndarray) -> Rounded:
    """Each vector's step makes its rounding error perpendicular to it.

    An estimate then errs only by the product of that error with the *difference* between the query
    and the vector, which is small for a near neighbour.
    """
    count, dim = vectors.shape
    result = Rounded(np.empty((count, dim), np.uint8), *np.empty((2, count), np.float32))
    for part in blocks(count, dim, CACHED_VALUES):
        block = vectors[part]
        largest = np.abs(block).max(axis=1) + np.float32(1e-37)
        scaled = block / largest[:, None]  # so that squares neither overflow nor vanish
        squares = np.einsum("ij,ij->i", scaled, scaled)
        step = np.maximum(_STEP * np.sqrt(squares / dim), 1 / _MOST_STEPS)
        levels = scaled / step[:, None]
        levels += _MIDDLE + 0.5
        result.bits[part] = np.clip(levels, 0, _TOP, out=levels)  # the cast rounds down
        np.subtract(result.bits[part], np.float32(_MIDDLE), out=levels)
        overlap = np.maximum(np.einsum("ij,ij->i", scaled, levels), np.float32(1e-37))
        result.steps[part] = largest * (squares / overlap)
        result.squared_lengths[part] = squares * largest * largest
    return result


def packed(bits: np.ndarray, scales: np.ndarray, biases: np.ndarray | float) -> np.ndarray:
    count, dim = bits.shape
    codes = np.zeros((count, stride_for(dim)), np.uint8)
    half = codes.shape[1] - TRAILER_BYTES
    codes[:, : min(dim, half)] = bits[:, :half]
    codes[:, : max(0, dim - half)] |= bits[:, half:] * np.uint8(_TOP + 1)
    trailers = codes.view(np.float32)
    trailers[:, -2] = scales
    trailers[:, -1] = biases
    return codes


def encode(vectors: np.ndarray, *, inner_product: bool) -> np.ndarray:
    """Codes whose scores estimate squared distances, or negated inner products."""
    bits, steps, squared_lengths = rounded(vectors)
    if inner_product:
        return packed(bits, -steps, 0)
    return packed(bits, -2 * steps, squared_lengths)


def decode(codes: np.ndarray, dim: int, *, inner_product: bool) -> np.ndarray:
    """The vectors that `encode` left in these codes."""
    values = codes[:, :-TRAILER_BYTES]
    bits = np.hstack([values & _TOP, values >> 4])[:, :dim]
    steps = codes.view(np.float32)[:, -2] / np.float32(-1 if inner_product else -2)
    return (bits - np.float32(_MIDDLE)) * steps[:, None]


def lengths(codes: np.ndarray, dim: int, *, inner_product: bool) -> np.ndarray:
    """Of the encoded vectors. For inner products it holds only if their values are Gaussian."""
    scales, biases = codes.view(np.float32)[:, -2:].T
    return scales * np.float32(-(dim**0.5) / _STEP) if inner_product else np.sqrt(biases)
