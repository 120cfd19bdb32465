"""Small pictures of rows: from their vectors, or from their files."""

import math
from pathlib import Path
from typing import Any

import numpy as np

import jlindex
from jlindex.fronts.internals import for_encoder

_THUMBNAIL_SIDE = 128
_GREY = 160
_CROSS_GREY = 100

BLANK = np.full((_THUMBNAIL_SIDE, _THUMBNAIL_SIDE, 3), _GREY, np.uint8)
"""Stands for a file that is being read."""
_DOWN, _ACROSS = np.abs(np.indices(BLANK.shape[:2]) - _THUMBNAIL_SIDE // 2)
CROSSED_OUT = np.where((abs(_DOWN - _ACROSS) < 3)[..., None], np.uint8(_CROSS_GREY), BLANK)
"""Stands for a file that cannot be read."""


def is_picture(shape: tuple[int, ...] | None) -> bool:
    """Whether an array of this shape is grey, or has its colours first or last."""
    return shape is not None and (
        len(shape) == 2 or (len(shape) == 3 and not {shape[0], shape[2]}.isdisjoint((1, 3, 4)))
    )


def from_vector(vector: Any, shape: tuple[int, ...] | None) -> np.ndarray | None:
    """A vector as a picture of bytes with one colour or three, if it is one."""
    if not isinstance(vector, np.ndarray) or shape is None or not is_picture(shape):
        return None
    pixels = np.atleast_3d(vector.reshape(shape))
    if pixels.shape[2] not in (1, 3, 4):
        pixels = pixels.transpose(1, 2, 0)
    pixels = pixels[..., :3]
    low, high = min(0.0, float(pixels.min())), float(pixels.max())
    if low < 0 or not 32 < high <= 255:  # not bytes already
        pixels = (pixels - low) * (255 / ((high - low) or 1))
    return pixels.astype(np.uint8)


def thumbnail(vector: Any, shape: tuple[int, ...] | None) -> np.ndarray | None:
    """A vector as a small RGB picture, if it is one."""
    if (pixels := from_vector(vector, shape)) is None:
        return None
    step = math.ceil(max(pixels.shape[:2]) / _THUMBNAIL_SIDE)
    pixels = pixels[::step, ::step]
    return np.ascontiguousarray(np.broadcast_to(pixels, (*pixels.shape[:2], 3)))


def of_file(file: Path, side: int = _THUMBNAIL_SIDE) -> np.ndarray | None:
    """A picture file as a small RGB picture, or None if it has gone or is damaged. It is slow."""
    try:
        if not file.is_file():  # reading a pipe would never end
            return None
        picture = for_encoder(file)
    except (jlindex.JLIndexError, OSError):
        return None
    picture.thumbnail((side, side))
    return np.asarray(picture)


def or_stand_in(of_file: np.ndarray | None, stored: np.ndarray | None) -> np.ndarray:
    """In place of a file that could not be read, the row's stored pixels or else a cross."""
    return next(each for each in (of_file, stored, CROSSED_OUT) if each is not None)


def of_row(vector: Any, shape: tuple[int, ...] | None, file: Path | None) -> np.ndarray | None:
    """The best picture of one row, for a worker. Tables leave their files to `Thumbnails`."""
    stored = thumbnail(vector, shape)
    return stored if file is None else or_stand_in(of_file(file), stored)
