"""Opening PNG, JPEG and WebP pictures: upright, of a bounded size, and without transparency."""

import io
import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from jlindex.errors import InputError, JLIndexError, NotFoundError, import_extra

MAX_PIXELS = 1 << 27  # in one picture; a camera of 108 megapixels fits
THUMBNAIL_SHAPE = (32, 32, 3)
_MODEL_SIDE = 384  # a larger picture is reduced to about this shorter side for an encoder
_MODES = {1: "L", 3: "RGB", 4: "RGBA"}  # by the number of channels
_DRAFT_MARGIN = 2  # a JPEG is decoded at no less than this many times the size that is wanted


def pillow() -> ModuleType:
    return import_extra("PIL.Image", "images")


def is_picture(item: object) -> bool:
    """Whether it is a path, the bytes of a file, or a Pillow image."""
    return isinstance(item, os.PathLike | bytes) or type(item).__module__.startswith("PIL.")


def for_encoder(item: Any) -> Any:
    """A Pillow image in RGB, from a path, the bytes of a file or another Pillow image."""
    picture = _decoded(item, "RGB", _MODEL_SIDE)
    factor = min(picture.size) // _MODEL_SIDE
    return picture.reduce(factor) if factor > 1 else picture


def as_pixels(item: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A picture scaled to (height, width) or (height, width, channels), as one row of bytes."""
    height, width, *channels = shape
    picture = _decoded(item, _MODES[math.prod(channels)], _DRAFT_MARGIN * max(height, width))
    scaled = picture.resize((width, height), pillow().Resampling.LANCZOS, reducing_gap=3)
    return np.asarray(scaled).ravel()


@contextmanager
def opened(item: Any) -> Iterator[Any]:
    """The picture, not decoded yet. Whatever decoding it raises becomes an InputError."""
    library = pillow()
    too_large = InputError(f"the picture has more than {MAX_PIXELS:,} pixels: scale it down")
    picture = item
    try:
        if not isinstance(item, library.Image):
            file = io.BytesIO(item) if isinstance(item, bytes) else item
            with warnings.catch_warnings(action="ignore"):  # Pillow has a lower limit of its own
                picture = library.open(file, formats=("PNG", "JPEG", "WEBP"))
        if picture.width * picture.height > MAX_PIXELS:
            raise too_large
        yield picture
    except JLIndexError:
        raise
    except library.DecompressionBombError as error:
        raise too_large from error
    except library.UnidentifiedImageError as error:
        raise InputError("it is not a PNG, JPEG or WebP picture") from error
    except FileNotFoundError as error:
        raise NotFoundError("there is no such picture file") from error
    except (OSError, SyntaxError, ValueError) as error:
        reason = getattr(error, "strerror", None)
        raise InputError(reason or f"the picture is damaged: {error}") from error
    finally:
        if picture is not item:
            picture.close()


def _decoded(item: Any, mode: str, least_side: int) -> Any:
    library = pillow()
    with opened(item) as picture:
        if picture is not item:  # a caller's own image must stay as it is
            picture.draft(None, (least_side, least_side))  # a JPEG is then decoded smaller
        picture = import_extra("PIL.ImageOps", "images").exif_transpose(picture)
        if picture.mode.startswith("I"):  # 16 bits, which `convert` would clip and not scale
            picture = library.fromarray((np.asarray(picture) >> 8).astype(np.uint8))
        if picture.has_transparency_data and mode != "RGBA":
            white = library.new("RGBA", picture.size, "white")
            picture = library.alpha_composite(white, picture.convert("RGBA"))
        return picture.convert(mode)
