"""How the text in a column's cells becomes ids and metadata."""

import re
from collections.abc import Callable
from typing import Any

from jlindex.readers.faults import BadRow
from jlindex.readers.tables.cells import WHOLE, Numbers, as_whole, is_missing, parse_json

_CODE = re.compile(r"[-+]?(0\d+|\d{16,})|\+\d+")
_WHOLE_FLOAT = re.compile(rf"({WHOLE.pattern})\.0")


def converter(role: str, sample: list[str], numbers: Numbers) -> Callable[[str], Any]:
    """How a column's cells become values. A later cell that does not fit stays text."""

    def text(cell: str) -> Any:
        return cell or None

    def whole(cell: str) -> Any:
        return int(cell) if WHOLE.fullmatch(cell) else text(cell)

    def number(cell: str) -> Any:
        if WHOLE.fullmatch(cell.strip()) or _CODE.fullmatch(cell.strip()):
            return whole(cell.strip())
        value = numbers.parse(cell)
        return value if value is not None or is_missing(cell) else cell

    def boolean(cell: str) -> Any:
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
        for convert in (number, boolean, nested):
            if not any(isinstance(convert(cell), str) for cell in present):
                return convert
    return text
