"""The conventions by which exported files give back exactly what was written."""

import json
import re
from typing import Any, cast

from jlindex.readers.files.members import AnyPath
from jlindex.readers.tables.cells import parse_json

# The name of this column marks a CSV file as an export, whose cells are written by `to_cell`.
CSV_VECTOR = "jlindex_vector"
# The key that marks a Parquet file as an export, and a field of it as JSON text.
PARQUET_MARK = b"jlindex"
SIDE_SUFFIX = ".rows.jsonl"

# Some spreadsheets trim a cell first, or take the full-width signs for the plain ones.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
_JSON_VALUE = re.compile(r'["[{]|(true|false|null|-?\d+(\.\d+)?([eE][-+]?\d+)?)\Z')
_CONTROL = re.compile("[\x00-\x1f\x7f\ufeff]")


def escape_cell(text: str) -> str:
    """Text for a CSV cell, with an apostrophe first if a spreadsheet would run it as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def to_cell(value: Any) -> str:
    """Text is written as it is, or after an apostrophe if it could be misread; the rest as JSON."""
    if not isinstance(value, str) or _CONTROL.search(value) or value != value.strip():
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    if value[:1] in ("", "'") or _JSON_VALUE.match(value):
        return "'" + value
    return escape_cell(value)


def from_cell(cell: str) -> Any:
    if cell.startswith("'"):
        return cell[1:]
    return parse_json(cell) if _JSON_VALUE.match(cell) else cell


def side_file(path: AnyPath) -> AnyPath:
    """Where the ids and metadata of an exported npy or npz file are."""
    return cast(AnyPath, path.with_name(path.name + SIDE_SUFFIX))


def exported_roles(names: list[str], vector: str) -> dict[str, str]:
    return {name: {"id": "id", vector: "vector"}.get(name, "metadata") for name in names}


class Null:
    """A null that the file states, unlike a missing value, which is left out of the metadata."""


def stated(value: Any) -> Any:
    return Null if value is None else value
