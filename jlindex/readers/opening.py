"""Open one file with the reader of its format."""

import importlib
from collections.abc import Iterator
from dataclasses import replace

from jlindex.errors import InputError
from jlindex.readers.catalog import CATALOG, format_by_name, format_name, takes_whole_folder
from jlindex.readers.detection import detect_format
from jlindex.readers.faults import NoRows
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.streams import head, naming_file
from jlindex.readers.formats.labels import LabelReader
from jlindex.readers.options import Options
from jlindex.readers.reader import CHUNK_ROWS, Chunk, Reader
from jlindex.readers.unsupported import refuse_file

_START_BYTES = 1 << 16
_SURE_SIGNATURE = 15  # so many bytes, as a Git LFS pointer has, outweigh a name or a stated format


def open_reader(path: FilePath, options: Options, *, side: bool = False) -> Reader:
    """The reader of one file. Its `options.format` is the format found."""
    with naming_file(path):
        if takes_whole_folder(options.format) and (path.is_dir() or path.is_file()):
            name = format_name(str(options.format))
            return _reader_class(name)(path, replace(options, format=name))
        if path.exists() and not path.is_file():
            raise InputError("not a regular file: save its content to one first")
        if not (start := head(path, _START_BYTES)):
            raise NoRows("the file is empty")
        if options.format != "text":
            refuse_file(path.name, start, least=_SURE_SIGNATURE)
        named = format_by_name(path.name)
        name = format_name(options.format or detect_format(path, start, named, options, side))
        if side and not CATALOG[name].side:
            allowed = ", ".join(each for each, entry in CATALOG.items() if entry.side)
            raise InputError(f"a side file must be one of {allowed}, not {name}")
        reader_class = LabelReader if side and name == "text" else _reader_class(name)
        return reader_class(path, replace(options, format=name), side=side)


def chunks_of(reader: Reader, most: int) -> Iterator[Chunk]:
    with naming_file(reader.path):
        yield from reader.chunks(most)


def exact_count(reader: Reader) -> int:
    """How many rows there are. Where the reader has only an estimate, this takes a pass."""
    if reader.exact:
        return reader.count or 0
    return sum(len(chunk.places) for chunk in chunks_of(reader, CHUNK_ROWS))


def _reader_class(name: str) -> type[Reader]:
    module, _, class_name = CATALOG[name].reader.rpartition(".")
    return getattr(importlib.import_module(f"jlindex.readers.formats.{module}"), class_name)
