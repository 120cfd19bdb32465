"""The integer hash from which every transform draws. It is part of the stored format.

NumPy does not promise the same random stream across versions, so this module defines one:
SplitMix64 (Steele, Lea and Flood, 2014), whose n-th word needs none of the words before it.
"""

from enum import IntEnum
from functools import lru_cache

import numpy as np

# SplitMix64's own constants: its increment, two multipliers and three shifts.
_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_27, _30, _31 = np.uint64(27), np.uint64(30), np.uint64(31)
_CACHED_WORDS = 1 << 15


class Stream(IntEnum):
    """The independent sequences of one seed. These numbers must never change."""

    ENTRIES = 0
    SIGNS = 1
    COORDINATES = 2
    ROTATION = 3


def words(seed: int, stream: Stream, items: np.ndarray, count: int) -> np.ndarray:
    """`count` uint64 words for each item: those numbered item·count to item·count + count - 1."""
    stride, offsets = _steps(seed, stream, count)
    states = items.astype(np.uint64)
    states *= stride
    return _mix(states[:, None] + offsets)


def pieces(seed: int, stream: Stream, items: np.ndarray, count: int, bits: int) -> np.ndarray:
    """`count` numbers of 1 or 32 bits for each item, cut from its words, lowest bits first."""
    whole = words(seed, stream, items, -(-count * bits // 64)).astype("<u8", copy=False)
    if bits == 1:
        return np.unpackbits(whole.view(np.uint8), axis=1, count=count, bitorder="little")
    return whole.view("<u4")[:, :count]


def signs(seed: int, stream: Stream, items: np.ndarray, count: int) -> np.ndarray:
    """`count` float32 signs for each item: +1 for a bit of 0, and -1 for a bit of 1."""
    bits = pieces(seed, stream, items, count, 1).view(np.int8)
    return (1 - 2 * bits).astype(np.float32)


def normals(seed: int, stream: Stream, items: np.ndarray, count: int) -> np.ndarray:
    """`count` float32 standard normal numbers for each item."""
    from scipy.special import ndtri

    out = np.empty((len(items), count), np.float32)
    step = max(1, _CACHED_WORDS // count)
    for start in range(0, len(items), step):
        uniform = pieces(seed, stream, items[start : start + step], count, 32) + 0.5
        uniform *= 2.0**-32
        out[start : start + step] = ndtri(uniform, out=uniform)
    return out


@lru_cache(maxsize=64)
def _steps(seed: int, stream: Stream, count: int) -> tuple[np.ndarray, np.ndarray]:
    """How far the state moves from one item to the next, and the states of item 0."""
    key = _mix(np.array([stream + 1], np.uint64) * _GAMMA + np.uint64(seed))
    moves = np.arange(1, count + 1, dtype=np.uint64) * _GAMMA
    return moves[-1], key + moves


def _mix(states: np.ndarray) -> np.ndarray:
    states ^= states >> _30
    states *= _FIRST
    states ^= states >> _27
    states *= _SECOND
    states ^= states >> _31
    return states
