"""Opening pictures: upright, of a bounded size, in 8 bits and opaque."""

import io
import math
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import IO, Any

import numpy as np

from jlindex.errors import InputError, JLIndexError, NotFoundError, import_extra

MAX_PIXELS = 1 << 27  # in one picture; a camera of 108 megapixels fits
MAX_SIDE = 1 << 20  # Pillow needs memory for each line, however short it is
THUMBNAIL_SHAPE = (32, 32, 3)
_FORMATS = {
    "PNG": "PngImagePlugin",
    "JPEG": "JpegImagePlugin",
    "WEBP": "WebPImagePlugin",
    "GIF": "GifImagePlugin",
    "BMP": "BmpImagePlugin",
    "TIFF": "TiffImagePlugin",
}
_AVIF_BRAND = re.compile(rb"avi[fs]")
_HEIF_BRAND = re.compile(rb"he[iv][cxms]|m[is]f1")
_BRANDS_BYTES = 64  # they are listed at the start of the file
_SIGNATURE_BYTES = 16
_MODEL_SIDE = 384  # a larger picture is reduced to about this shorter side for an encoder
_MAX_ASPECT = 128  # a model enlarges the shorter side, so a thinner picture is squeezed first
_MODES = {1: "L", 3: "RGB", 4: "RGBA"}  # by the number of channels
_DRAFT_MARGIN = 2  # a JPEG is decoded at no less than this many times the size that is wanted

_ORIENTATION_TAG = 0x0112
_TURNS = {  # by EXIF's number
    2: "FLIP_LEFT_RIGHT",
    3: "ROTATE_180",
    4: "FLIP_TOP_BOTTOM",
    5: "TRANSPOSE",
    6: "ROTATE_270",
    7: "TRANSVERSE",
    8: "ROTATE_90",
}

_DEPTHS = (8, 12, 16, 32)  # the bits that sensors and programs fill
# Of a colour PNG of 16 bits, Pillow keeps the high bytes. By its own way to unpack the file: one
# that gives the low bytes, and the channels in which red, green and blue then are.
_LOW_BYTES = {
    "RGB;16B": ("RGB;16L", [0, 1, 2]),
    "RGBA;16B": ("RGBA;16L", [0, 1, 2]),
    "LA;16B": ("RGBA", [1, 1, 1]),
}

_OUTLINE_SIDE = 128  # an outline is judged at about this size, at which a white halo has gone
_LEAST_WHITE = 240
_MOST_OUTLINE_LOST = 0.25
_DARK_GROUND = (96, 96, 96)  # both white and black show on it


def pillow() -> ModuleType:
    return import_extra("PIL.Image", "images")


def is_picture(item: object) -> bool:
    """Whether it is a path, the bytes of a file, or a Pillow image."""
    return isinstance(item, os.PathLike | bytes) or type(item).__module__.startswith("PIL.")


def for_encoder(item: Any) -> Any:
    """A Pillow image in RGB, from a path, the bytes of a file or another Pillow image."""
    picture = _decoded(item, "RGB", _MODEL_SIDE)
    shorter = min(picture.size)
    if max(picture.size) > _MAX_ASPECT * shorter:
        squeezed = [min(side, _MAX_ASPECT * shorter) for side in picture.size]
        picture = picture.resize(tuple(squeezed), pillow().Resampling.BOX)
    factor = shorter // _MODEL_SIDE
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
    try:
        with ExitStack() as stack:
            picture = item
            if isinstance(item, bytes):
                picture = _identified(io.BytesIO(item))
            elif not isinstance(item, library.Image):
                picture = _identified(stack.enter_context(Path(item).open("rb")))
            _check_size(*picture.size)
            yield picture
    except JLIndexError:
        raise
    except FileNotFoundError as error:
        raise NotFoundError("there is no such picture file") from error
    except MemoryError as error:
        raise InputError("the picture does not fit in memory: scale it down") from error
    except Exception as error:  # Pillow's decoders raise nearly every kind
        reason = getattr(error, "strerror", None)
        raise InputError(reason or f"the picture is damaged: {error}") from error


def upright(picture: Any) -> Any:
    """Turned as its EXIF data says. `ImageOps.exif_transpose` fails on any mistyped tag."""
    picture.load()
    try:
        turn = _TURNS.get(int(picture.getexif().get(_ORIENTATION_TAG, 1)))
    except Exception:  # the pixels are sound, so only the tags are damaged
        turn = None
    if turn is None:
        return picture
    turned = picture.transpose(pillow().Transpose[turn])
    # Without its tags, or it would be turned again.
    turned.info = {key: value for key, value in turned.info.items() if key == "transparency"}
    return turned


def _identified(file: IO[bytes]) -> Any:
    """`Image.open` warns below our limit on size, and threads cannot mute a warning safely."""
    signature = file.read(_SIGNATURE_BYTES)
    file.seek(0)
    for name, plugin in _FORMATS.items():
        import_extra(f"PIL.{plugin}", "images")
        make, accepts = pillow().OPEN[name]
        if accepts(signature) is True:  # or else False, or why this Pillow cannot read it
            return make(file, "")
    brands = file.read(_BRANDS_BYTES) if signature[4:8] == b"ftyp" else b""
    file.seek(0)
    if _AVIF_BRAND.search(brands):
        return import_extra("PIL.AvifImagePlugin", "images").AvifImageFile(file, "")
    if _HEIF_BRAND.search(brands):  # not registered, which would change Pillow for the program
        return import_extra("pillow_heif", "images").HeifImageFile(file, "")
    raise InputError("it is not a PNG, JPEG, WebP, GIF, BMP, TIFF, AVIF or HEIC picture")


def _check_size(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(f"the picture has more than {MAX_PIXELS:,} pixels: scale it down")
    if max(width, height) > MAX_SIDE:
        raise InputError(f"a side of the picture has more than {MAX_SIDE:,} pixels: scale it down")
    if not width * height:
        raise InputError("the picture has no pixels")


def _decoded(item: Any, mode: str, least_side: int) -> Any:
    with opened(item) as picture:
        if picture is not item:  # a caller's own image must stay as it is
            picture.draft(None, (least_side, least_side))  # a JPEG is then decoded smaller
        is_png_file = picture is not item and picture.format == "PNG"
        low_bytes = _LOW_BYTES.get(picture.tile[0][3]) if is_png_file else None
        picture = upright(picture)
        if picture.mode.startswith(("I", "F")):  # `convert` would clip these, and not scale them
            picture = pillow().fromarray(_in_8_bits(np.asarray(picture)))
        elif low_bytes:
            picture = _with_low_bytes(picture, item, *low_bytes)
        if picture.has_transparency_data and mode != "RGBA":
            picture = picture.convert("RGBA")
            ground = pillow().new("RGBA", picture.size, _ground_for(picture))
            picture = pillow().alpha_composite(ground, picture)
        return picture.convert(mode)


def _in_8_bits(values: np.ndarray) -> np.ndarray:
    """The top 8 of the bits that are in use. Fractions from 0 to 1 are spread over all 8."""
    if values.dtype.kind == "f":
        values = np.nan_to_num(values, posinf=0)
        values = values * 255 if values.max() <= 1 else values
    wholes = values.clip(0, np.iinfo(np.int32).max if values.itemsize > 2 else None)
    used = int(wholes.max()).bit_length()
    depth = next(depth for depth in _DEPTHS if used <= depth)
    return (wholes.astype(np.uint32) >> (depth - 8)).astype(np.uint8)


def _with_low_bytes(picture: Any, item: Any, unpacking: str, channels: list[int]) -> Any:
    """A colour picture of 16 bits, decoded again if its high bytes alone are nearly black."""
    if max(high for _, high in picture.getextrema()[:3]) >= 1 << (12 - 8):
        return picture
    with opened(item) as again:
        again.tile = [(*again.tile[0][:3], unpacking)]
        low = np.asarray(upright(again))[..., channels]
    pixels = np.array(picture)
    pixels[..., :3] = _in_8_bits(pixels[..., :3].astype(np.uint16) << 8 | low)
    return pillow().fromarray(pixels)


def _ground_for(picture: Any) -> str | tuple[int, int, int]:
    """White, unless much of the outline of what is drawn would vanish on it."""
    small = np.asarray(picture.reduce(max(1, max(picture.size) // _OUTLINE_SIDE)))
    opacity = small[..., 3].astype(np.int32)
    is_white = small[..., :3].min(axis=2) >= _LEAST_WHITE
    outline = lost = 0
    for lines, white in ((opacity, is_white), (opacity.T, is_white.T)):
        rise = np.diff(lines, axis=0)
        outline += np.abs(rise).sum()
        lost += np.abs(rise)[np.where(rise > 0, white[1:], white[:-1])].sum()  # on the opaque side
    return _DARK_GROUND if lost > _MOST_OUTLINE_LOST * outline else "white"
