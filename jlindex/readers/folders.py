"""Which files of a folder are parts, and what their place in it says of their rows."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from jlindex.errors import InputError
from jlindex.readers.catalog import format_by_name, format_name
from jlindex.readers.files.streams import naming_file
from jlindex.readers.options import Options
from jlindex.readers.reader import NoRows
from jlindex.readers.saved_layout import LAYOUT_SUFFIX
from jlindex.readers.tables.cells import WHOLE
from jlindex.readers.tables.exported import SIDE_SUFFIX

_NOT_DATA = re.compile(r"[._]|(readme|licen[cs]e|copying|notice)\b", re.IGNORECASE)
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def files_in(folder: Path, options: Options, notes: list[str]) -> list[Path]:
    """The data files under a folder, with part-2 before part-10."""
    sides = {Path(side).resolve() for side in (options.ids_file, options.metadata_file) if side}
    with naming_file(folder):
        files = [
            file
            for file in folder.rglob("*")
            if not any(map(_NOT_DATA.match, file.relative_to(folder).parts))
            and not file.name.endswith((SIDE_SUFFIX, LAYOUT_SUFFIX))
            and file.is_file()
            and file.resolve() not in sides
        ]
        kinds = {format_by_name(file.name) for file in files}
        if options.format and format_name(options.format) in kinds:
            kinds = {format_name(options.format)}
        kinds = kinds - {None} or kinds
        if len(kinds) > 1:
            found = " and ".join(sorted(map(str, kinds)))
            raise InputError(f"the folder holds {found} files: choose one kind with `format`")
        parts = [file for file in files if format_by_name(file.name) in kinds]
        if not parts:
            raise NoRows("the folder holds no data files")
    if others := sorted(file.name for file in set(files) - set(parts)):
        notes.append(f"{len(others):,} other files are left out, such as {others[0]} (`format`).")
    return sorted(parts, key=_natural_order)


def _natural_order(path: Path) -> tuple[list[Any], str]:
    pieces = re.split(r"([0-9]+)", path.as_posix().lower())
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)], path.as_posix()


def partition_cells(folder: Path, files: list[Path]) -> dict[Path, dict[str, Any]]:
    """The columns that pandas, pyarrow and Spark move into folder names such as year=2024."""
    found: dict[Path, dict[str, Any]] = {}
    texts = set()
    for file in files:
        found[file] = {}
        for name in file.relative_to(folder).parent.parts:
            key, _, value = map(unquote, name.partition("="))
            if key and value and value != _NO_VALUE:
                found[file][key] = value
                if not WHOLE.fullmatch(value):
                    texts.add(key)
    return {
        file: {key: value if key in texts else int(value) for key, value in cells.items()}
        for file, cells in found.items()
    }
