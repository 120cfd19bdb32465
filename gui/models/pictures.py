"""Vectors that are pictures."""

import math
from typing import Any

import numpy as np

_THUMBNAIL_SIDE = 96


def is_picture(shape: tuple[int, ...] | None) -> bool:
    """Whether an array of this shape is grey, or has its colours first or last."""
    return shape is not None and (
        len(shape) == 2 or (len(shape) == 3 and not {shape[0], shape[2]}.isdisjoint((1, 3, 4)))
    )


def thumbnail(vector: Any, shape: tuple[int, ...] | None) -> np.ndarray | None:
    """A vector as a small RGB picture, if it is one."""
    if not isinstance(vector, np.ndarray) or shape is None or not is_picture(shape):
        return None
    pixels = np.atleast_3d(vector.reshape(shape))
    if pixels.shape[2] not in (1, 3, 4):
        pixels = pixels.transpose(1, 2, 0)
    step = math.ceil(max(pixels.shape[:2]) / _THUMBNAIL_SIDE)
    pixels = pixels[::step, ::step, :3]
    low, high = min(0.0, float(pixels.min())), float(pixels.max())
    if low < 0 or not 32 < high <= 255:  # not bytes already
        pixels = (pixels - low) * (255 / ((high - low) or 1))
    return np.broadcast_to(pixels, (*pixels.shape[:2], 3)).astype(np.uint8, order="C")
