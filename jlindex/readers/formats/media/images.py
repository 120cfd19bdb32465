"""PNG, JPEG and WebP pictures, as rows of pixels from 0 to 255."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from jlindex.errors import InputError, JLIndexError, import_extra
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.streams import naming_file
from jlindex.readers.files.unpacking import on_disk
from jlindex.readers.folders import FoundFile
from jlindex.readers.formats.media.folder import FolderReader
from jlindex.readers.reader import Column, Row
from jlindex.source import FOLDER_KEY, SOURCE_KEY

MAX_PIXELS = 1 << 27  # in one picture; a camera of 108 megapixels fits
THUMBNAIL_SHAPE = (32, 32, 3)
_KEPT_PIXELS = 64 * 64  # pictures that all have one size, of up to so many pixels, keep it
_SAMPLED_FILES = 50
_GREY_MODES = ("1", "L", "LA", "I", "I;16")
_MODES = {1: "L", 3: "RGB", 4: "RGBA"}  # by the number of channels


class ImageReader(FolderReader):
    exact = True
    image_shape: tuple[int, ...]

    def describe(self) -> None:
        self._pillow = import_extra("PIL.Image", "images")
        self._operations = import_extra("PIL.ImageOps", "images")
        self.find_files("pictures")
        if self.options.roles:
            raise InputError("`roles`: the columns of pictures are fixed")
        self.count = len(self.files)
        layout = self.options.layout
        self.image_shape = (layout and layout.image_shape) or self._own_shape()
        self.width = math.prod(self.image_shape)
        height, width, *channels = self.image_shape
        self._mode = _MODES[math.prod(channels)]
        colour = "grey" if self._mode == "L" else "colour"
        self.notes.append(f"Each picture becomes {width} x {height} pixels in {colour}.")
        about = (Column(name, "metadata") for name in (SOURCE_KEY, "label", FOLDER_KEY))
        self.columns = (Column("id", "id"), Column("vector", "vector"), *about)

    def rows_in(self, file: FoundFile) -> list[Row]:
        height, width = self.image_shape[:2]
        with self._open(file.path) as picture:
            longest = 2 * max(height, width)
            picture.draft(None, (longest, longest))  # a JPEG is then decoded at a smaller size
            picture = self._in_mode(self._operations.exif_transpose(picture))
            scaled = picture.resize(
                (width, height), self._pillow.Resampling.LANCZOS, reducing_gap=3
            )
        record = self.cells(file)
        record["label"] = record[SOURCE_KEY].rpartition("/")[0] or None
        return [Row(record[SOURCE_KEY], 0, np.asarray(scaled).ravel(), record)]

    def _own_shape(self) -> tuple[int, ...]:
        """The shape that pictures from all over the folder share, if it is small."""
        shapes = set()
        for file in self.files[:: 1 + len(self.files) // _SAMPLED_FILES]:
            # A bad file is reported when its row is read.
            with suppress(JLIndexError), naming_file(file.path), self._open(file.path) as picture:
                if picture.width * picture.height > _KEPT_PIXELS:
                    return THUMBNAIL_SHAPE
                upright = self._operations.exif_transpose(picture)
                shapes.add((upright.height, upright.width, 1 if upright.mode in _GREY_MODES else 3))
        if len({shape[:2] for shape in shapes}) != 1:
            return THUMBNAIL_SHAPE
        shape = max(shapes)
        return shape[:2] if shape[2] == 1 else shape

    def _in_mode(self, picture: Any) -> Any:
        if picture.mode.startswith("I"):  # 16 bits, which `convert` would clip and not scale
            picture = self._pillow.fromarray((np.asarray(picture) >> 8).astype(np.uint8))
        if picture.has_transparency_data and self._mode != "RGBA":
            white = self._pillow.new("RGBA", picture.size, "white")
            picture = self._pillow.alpha_composite(white, picture.convert("RGBA"))
        return picture.convert(self._mode)

    @contextmanager
    def _open(self, path: FilePath) -> Iterator[Any]:
        too_large = InputError(f"the picture has more than {MAX_PIXELS:,} pixels: scale it down")
        try:
            file = on_disk(path)
            with warnings.catch_warnings(action="ignore"):  # Pillow has a lower limit of its own
                picture = self._pillow.open(file.path, formats=("PNG", "JPEG", "WEBP"))
            with picture:
                if picture.width * picture.height > MAX_PIXELS:
                    raise too_large
                yield picture
        except self._pillow.DecompressionBombError as error:
            raise too_large from error
        except self._pillow.UnidentifiedImageError as error:
            raise InputError("it is not a PNG, JPEG or WebP picture") from error
        except JLIndexError:
            raise
        except (SyntaxError, ValueError) as error:
            raise InputError(f"the picture is damaged: {error}") from error
