"""Open one file with the reader of its format."""

import importlib
from dataclasses import replace
from pathlib import Path

from jlindex.errors import InputError
from jlindex.readers.catalog import CATALOG, format_by_name, format_name
from jlindex.readers.detection import detect_format
from jlindex.readers.files.streams import decompressor_of, head, naming_file
from jlindex.readers.options import Options
from jlindex.readers.reader import NoRows, Reader


def open_reader(path: Path, options: Options, *, side: bool = False) -> Reader:
    """The reader of one file. Its `options.format` is the format found."""
    with naming_file(path):
        if path.exists() and not path.is_file():
            raise InputError("not a regular file: save its content to one first")
        if not head(path, 1):
            raise NoRows("the file is empty")
        name = format_name(
            options.format or detect_format(path, format_by_name(path.name), options, side)
        )
        if CATALOG[name].seeks and decompressor_of(path):
            raise InputError(f"{name} cannot be read from a compressed file: unpack it first")
        if side and not CATALOG[name].side:
            allowed = ", ".join(each for each, entry in CATALOG.items() if entry.side)
            raise InputError(f"a side file must be one of {allowed}, not {name}")
        return _reader_class(name)(path, replace(options, format=name), side=side)


def _reader_class(name: str) -> type[Reader]:
    module, _, class_name = CATALOG[name].reader.rpartition(".")
    return getattr(importlib.import_module(f"jlindex.readers.formats.{module}"), class_name)
