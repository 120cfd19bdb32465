"""Pictures, as an encoder's vectors or as rows of pixels from 0 to 255."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from jlindex.batches import FOLDER_KEY, SOURCE_KEY
from jlindex.encoders import PICTURES, pictures
from jlindex.encoders.encoder import image_shape_of
from jlindex.encoders.pictures import THUMBNAIL_SHAPE
from jlindex.errors import InputError, JLIndexError
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.streams import naming_file
from jlindex.readers.files.unpacking import on_disk
from jlindex.readers.folders import FoundFile
from jlindex.readers.formats.media.folder import LABEL_KEY, FolderReader, label_of
from jlindex.readers.reader import Chunk, Column, Row

_KEPT_PIXELS = 64 * 64  # pictures that all have one size, of up to so many pixels, keep it
_SAMPLED_FILES = 50
_GREY_MODES = ("1", "L", "LA", "I", "I;16")
_ENCODED_AT_ONCE = 64


class ImageReader(FolderReader):
    exact = True

    def describe(self) -> None:
        pictures.pillow()  # a missing extra is no fault of a file
        self.find_files("pictures")
        if self.options.roles:
            raise InputError("`roles`: the columns of pictures are fixed")
        self.count = len(self.files)
        layout = self.options.layout
        self._encoder = layout.encoder if layout else None
        if self._encoder is None:
            paths = [file.path for file in self.files]
            self.image_shape = (layout and layout.image_shape) or common_shape(paths)
            self.width = math.prod(self.image_shape)
            height, width, *channels = self.image_shape
            colour = "colour" if channels else "grey"
            self.notes.append(f"Each picture becomes {width} x {height} pixels in {colour}.")
        elif PICTURES in self._encoder.takes:
            self.image_shape = image_shape_of(self._encoder)
            self.width = self._encoder.width
        else:
            raise InputError(f"the encoder {self._encoder.name} takes text, not pictures")
        about = (Column(name, "metadata") for name in (SOURCE_KEY, LABEL_KEY, FOLDER_KEY))
        self.columns = (Column("id", "id"), Column("vector", "vector"), *about)

    def chunks(self, most: int) -> Iterator[Chunk]:
        if self._encoder is None:
            return super().chunks(most)
        return super().chunks(min(most, _ENCODED_AT_ONCE))

    def rows_in(self, file: FoundFile) -> list[Row]:
        stored = on_disk(file.path)
        record = self.cells(file)
        record[LABEL_KEY] = label_of(record[SOURCE_KEY])
        if self._encoder is not None:
            return [Row(record[SOURCE_KEY], 0, pictures.for_encoder(stored.path), record)]
        assert self.image_shape is not None
        return [
            Row(record[SOURCE_KEY], 0, pictures.as_pixels(stored.path, self.image_shape), record)
        ]

    def stack(self, rows: Sequence[Row]) -> Chunk:
        """With an encoder, the rows hold pictures until here, so that it gets several at once."""
        if self._encoder is not None:
            vectors = iter(self._encoder.encode([row.vector for row in rows if not row.fault]))
            rows = [row if row.fault else row._replace(vector=next(vectors)) for row in rows]
        return super().stack(rows)


def common_shape(paths: Sequence[FilePath]) -> tuple[int, ...]:
    """The shape that pictures from all over the list share, if it is small."""
    shapes = set()
    for path in paths[:: 1 + len(paths) // _SAMPLED_FILES]:
        # A bad file is reported when its row is read.
        with suppress(JLIndexError), naming_file(path):
            file = on_disk(path)
            with pictures.opened(file.path) as picture:
                if picture.width * picture.height > _KEPT_PIXELS:
                    return THUMBNAIL_SHAPE
                upright = pictures.upright(picture)
                shapes.add((upright.height, upright.width, 1 if upright.mode in _GREY_MODES else 3))
    if len({shape[:2] for shape in shapes}) != 1:
        return THUMBNAIL_SHAPE
    shape = max(shapes)
    return shape[:2] if shape[2] == 1 else shape
