"""A quarter of each code: its signs and its length. native/sweep.cpp says how they are used.

A sketch of n bytes ends in the length, as the high half of a float32. The code's 4 (n - 2) bytes of
values are cut into quarters. Byte j of the sketch has the two signs of byte j of quarter i, in bits
7 - i and 3 - i.
"""

from statistics import NormalDist

import numpy as np

from jlindex.engine import codes, tables
from jlindex.engine.backends import Backend
from jlindex.runtime.blocks import blocks
from jlindex.transforms import Transform

SWEEP_OPTIONS = {
    # A row is promising up to this part of the re-rank margin. The slack covers the rest.
    "sweep_margin_share": 0.35,
    # Times the RMS: the signs of a query's smaller values add more noise than signal.
    "sweep_least_value": 0.6,
    # A sweep ends once it has gone this many times as far as to the last promising row, and these
    # many rows and lists farther.
    "sweep_idle_growth": 1.5,
    "sweep_idle_rows": 1000,
    "sweep_idle_lists": 8,
}

_QUARTERS = 4
_SIGNS = np.uint16(0x8888)  # the top bit of each 4-bit value
_LEAST_DIM = 64  # fewer signs rule out too few rows
_UNMIXED = ("none", "sparse")  # transforms whose values may be far from Gaussian
_LEAST_SLACK = 1.0


def suit(transform: Transform) -> bool:
    """Whether the signs of these projections err as the kernel takes them to."""
    return transform.dim >= _LEAST_DIM and transform.name not in _UNMIXED


def slack_for(target: float) -> float:
    """The standard errors by which a sketch must miss a limit for its row to be ruled out.

    A row just at the limit is then kept as often as the target says. Nearer ones are safer by far.
    """
    return max(_LEAST_SLACK, NormalDist().inv_cdf(target))


def sketches_of(backend: Backend) -> np.ndarray:
    stride = backend.codes.shape[1]
    pairs = stride // _QUARTERS // 2 - 1  # of bytes that hold signs
    sketches = tables.aligned(np.zeros((len(backend), pairs + 1), np.uint16))
    for part in blocks(len(backend), stride, 4 * codes.CACHED_VALUES):
        signs = backend.codes[part].view(np.uint16) & _SIGNS
        for quarter in range(_QUARTERS):
            sketches[part, :-1] |= signs[:, quarter * pairs : (quarter + 1) * pairs] >> quarter
        lengths = codes.lengths(
            backend.codes[part], backend.dim, inner_product=backend.inner_product
        )
        sketches[part, -1] = lengths.view(np.uint32) >> 16
    return sketches.view(np.uint8)
