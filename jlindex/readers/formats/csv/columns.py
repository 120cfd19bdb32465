"""The names of a delimited file's columns, and the types of their cells."""

import contextlib
import re
from collections.abc import Callable, Sequence
from typing import Any

from jlindex.readers.formats.csv.dialect import CsvRow, is_count, usual_length
from jlindex.readers.reader import BadRow
from jlindex.readers.tables.cells import WHOLE, Numbers, as_whole, is_missing, parse_json
from jlindex.readers.tables.exported import CSV_VECTOR, from_cell, stated

_CODE = re.compile(r"[-+]?(0\d+|\d{16,})|\+\d+")
_WHOLE_FLOAT = re.compile(rf"({WHOLE.pattern})\.0")


def column_names(header: CsvRow | None, data: Sequence[CsvRow]) -> list[str]:
    length = usual_length(data)
    if header is None:
        return [f"column_{number}" for number in range(1, length + 1)]
    cells = [cell.strip() for cell in header.cells]
    if cells[0].startswith("#") and cells[-1] != CSV_VECTOR:  # as numpy.savetxt writes a header
        cells[0] = cells[0].lstrip("# ")
        if not cells[0] and len(cells) > length:
            del cells[0]
    longer = [record.cells for record in data if len(record.cells) == len(cells) + 1]
    if len(longer) == len(data) and all(row[-1].strip() for row in longer):
        first = [row[0].strip() for row in longer]
        if len(set(first)) == len(first) and (
            first == [str(n + 1) for n in range(len(first))]
            or not any(map(WHOLE.match, first))
            or is_count(cells)
        ):
            cells.insert(0, "")  # R gives its row names no header
    names: dict[str, None] = {}
    for at, cell in enumerate(cells, 1):
        name = cell or "unnamed"
        while name in names:
            name = f"{name}_{at}"
        names[name] = None
    return list(names)


def exported_cell(cell: str) -> Any:
    return stated(from_cell(cell)) if cell else None


def converter(role: str, sample: list[str], numbers: Numbers) -> Callable[[str], Any]:
    """How a column's cells become values. A later cell that does not fit stays text."""

    def text(cell: str) -> Any:
        return cell or None

    def whole(cell: str) -> Any:
        return int(cell) if WHOLE.fullmatch(cell) else text(cell)

    def number(cell: str) -> Any:
        if WHOLE.fullmatch(cell) or _CODE.fullmatch(cell):
            return whole(cell)
        value = numbers.parse(cell)
        return value if value is not None or is_missing(cell) else cell

    def truth(cell: str) -> Any:
        return {"true": True, "false": False}.get(cell.lower(), text(cell))

    def nested(cell: str) -> Any:
        try:
            return parse_json(cell) if cell.startswith(("{", "[")) else text(cell)
        except BadRow:
            return cell

    def whole_float(cell: str) -> Any:
        return int(cell[:-2]) if _WHOLE_FLOAT.fullmatch(cell) else whole(cell)

    def whole_exponent(cell: str) -> Any:
        return text(cell) if (value := as_whole(cell)) is None else value

    if role == "id":
        if all("e" in cell and as_whole(cell) is not None for cell in sample):
            return whole_exponent
        if all(_WHOLE_FLOAT.fullmatch(cell) for cell in sample if cell):
            return whole_float  # pandas writes integers so, once a column has had a gap
        return whole if all(WHOLE.fullmatch(cell) for cell in sample if cell) else text
    present = [cell for cell in sample if not is_missing(cell)]
    if role == "metadata" and present:
        for convert in (number, truth, nested):
            if not any(isinstance(convert(cell), str) for cell in present):
                return convert
    return text


def converted(column: Any, convert: Callable[[str], Any]) -> Any:
    """`convert` of each cell of a pyarrow column, with as few calls of it as will do."""
    import pyarrow as pa

    column = column.combine_chunks()
    if len(column) and convert("7") == 7:
        with contextlib.suppress(pa.ArrowInvalid):
            wholes = column.cast(pa.int64())
            numbers = wholes.to_numpy()
            short = all(WHOLE.fullmatch(str(end)) for end in (numbers.min(), numbers.max()))
            if short and wholes.cast(pa.string()).equals(column):  # the cast also takes 007
                return numbers
    coded = column.dictionary_encode()
    values = [convert(cell.strip()) for cell in coded.dictionary.to_pylist()]
    return list(map(values.__getitem__, coded.indices.to_numpy().tolist()))
