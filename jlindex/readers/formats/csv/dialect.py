"""Find how a delimited file is written: its delimiter, its decimal mark and its header."""

import re
from collections import Counter
from collections.abc import Sequence

from jlindex.errors import InputError
from jlindex.readers.faults import BadRow
from jlindex.readers.formats.csv.splitting import CsvRow, split_rows
from jlindex.readers.tables.cells import (
    EITHER_DECIMAL,
    WHOLE,
    Numbers,
    is_missing,
    is_number,
)
from jlindex.readers.tables.roles import KNOWN_NAMES
from jlindex.readers.tables.shapes import kind_of
from jlindex.readers.tables.vectors import as_vector, looks_like_vector

_DELIMITERS = "\t;|, "  # in order of preference: a comma is the likeliest to be part of a cell
_NO_DELIMITER = "\x1f"  # for a file with a printed vector on each line
_COMMENT = re.compile(r"#(?!#+$|N/A|[A-Z/0]+[!?])")  # not a spreadsheet's #DIV/0! or ####
_OPEN_LIST = re.compile(r"\[\s*[-+]?[\d.][-+\d.,eE]*$")


def usual_length(records: Sequence[CsvRow]) -> int:
    """The number of cells in most records; in a tie, that of the longer."""
    counts = Counter(len(record.cells) for record in records)
    return max(counts, key=lambda length: (counts[length], length))


def is_comment(record: CsvRow) -> bool:
    return bool(_COMMENT.match(record.cells[0]))


def is_count(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2..., which is what pandas calls columns without names."""
    return len(cells) > 2 and all(cell.strip() == str(at) for at, cell in enumerate(cells))


def find_delimiter(lines: Sequence[tuple[int, str]], *, default: str) -> str:
    """The delimiter that gives rows of one length, with the least left that is not numbers."""
    size, start = 0, []
    for item in lines[:200]:
        start.append(item)
        size += len(item[1])
        if size > 1 << 14 and len(start) >= 8 and sum(t.count('"') for _, t in start) % 2 == 0:
            break
    if all("[" in line and _is_one_vector(line) for _, line in start):
        return _NO_DELIMITER
    scores = {default: 0.0}
    for delimiter in _DELIMITERS:
        if not any(delimiter in line for _, line in start):
            continue
        records = list(split_rows(start, delimiter))
        if not records or (length := usual_length(records)) < 2:
            continue
        agreeing = sum(len(record.cells) == length for record in records) / len(records)
        numeric = 1 - sum(_other_text(cell) for r in records for cell in r.cells) / size
        first = records[0].cells
        if len(first) == 1 and first[0].strip().lower() in KNOWN_NAMES:
            continue  # the header of a single column
        if delimiter != " " or _has_numbers(records[-1].cells):
            preferred = 0.05 * (delimiter == default == "\t") - 1e-6 * _DELIMITERS.index(delimiter)
            scores[delimiter] = 2 * agreeing + 0.5 * (len(first) == length) + numeric + preferred
    return max(scores, key=lambda delimiter: scores[delimiter])


def find_decimal(records: Sequence[CsvRow], columns: Sequence[int], delimiter: str) -> Numbers:
    """The decimal mark that most numbers show. 1,234 and 1.234 alone show nothing."""
    point, comma = Numbers("."), Numbers(",")
    votes: Counter[str] = Counter()
    unclear: dict[str, tuple[int, str]] = {}
    for record in records:
        for cell in (record.cells[at].strip() for at in columns[:64] if at < len(record.cells)):
            if EITHER_DECIMAL.fullmatch(cell):
                unclear.setdefault(cell[-4], (record.line, cell))
            elif (point.parse(cell) is None) != (comma.parse(cell) is None):
                votes["," if point.parse(cell) is None else "."] += 1
    if votes:
        return comma if votes[","] > votes["."] else point
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    usual, other = (comma, ".") if delimiter == ";" else (point, ",")
    if other in unclear:
        line, cell = unclear[other]
        raise InputError(
            f"line {line}: {cell} may have decimals or thousands: set `decimal` to '.' or ','"
        )
    return usual if unclear else point


def find_header(records: Sequence[CsvRow]) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row of data."""
    length = usual_length(records)
    full = [record.cells for record in records if len(record.cells) == length]
    if any(_OPEN_LIST.search(cell.strip()) for cell in full[-1]):
        raise InputError(
            "the vectors hold the delimiter but are not in quotes: quote them, or set `delimiter`"
        )
    if len(records[0].cells) == length - 1 and is_count(records[0].cells):
        return 0, 1  # between spaces, the empty name of a pandas index does not show
    lower = full[len(full) // 2 :][-8:]
    numeric = [
        at
        for at in range(length)
        if kind_of([row[at] for row in lower if not is_missing(row[at])]) in ("number", "vector")
    ]
    if not numeric:
        return _header_over_text(records, length)
    start = next(
        (at for at, record in enumerate(records) if _is_data(record.cells, length, numeric)), 0
    )
    if _names_are_numbers(records[start], records[start + 1 :], numeric):
        return start, start + 1
    header = _likeliest_header(records[:start], length)
    if header is not None:
        return header, header + 1
    # Lines above the data are a title only if they cannot be damaged rows.
    for at, record in enumerate(records[:start]):
        filled = len(record.cells) == length and all(record.cells)
        if record.fault or _has_numbers(record.cells) or filled:
            return None, at
    return None, start


def _is_one_vector(line: str) -> bool:
    try:
        return len(as_vector(line)) > 1
    except BadRow:
        return False


def _other_text(cell: str) -> float:
    if is_number(cell):
        return 0
    # In 7,0.5|0.25|1.5 either sign leaves a vector in one cell. The longer vector is the likelier.
    return 0.5 + 0.5 / len(cell) if looks_like_vector(cell) else len(cell)


def _has_numbers(cells: Sequence[str]) -> bool:
    return not _COMMENT.match(cells[0]) and sum(map(is_number, cells)) >= len(cells) / 2


def _is_data(cells: Sequence[str], length: int, numeric: Sequence[int]) -> bool:
    if len(cells) != length or (_COMMENT.match(cells[0]) and 0 in numeric):
        return False
    values = [cells[at].strip() for at in numeric]
    found = sum(kind_of([value]) in ("number", "vector") for value in values)
    if len(cells) > 3 and not any(map(str.strip, cells[2:])) and not is_number(cells[0]):
        return False  # "Rows:,120,,," above the table, padded by a spreadsheet
    return found > 0 or (any(values) and all(map(is_missing, values)))


def _likeliest_header(records: Sequence[CsvRow], length: int) -> int | None:
    """The record with most distinct names. R leaves out the name of the first column."""
    names = {
        at: len({cell.strip() for cell in record.cells} - {""})
        for at, record in enumerate(records)
        if not record.fault
        and (
            len(record.cells) == length
            or (len(record.cells) >= max(2, length - 1) and not any(map(is_number, record.cells)))
        )
    }
    best = max(names, key=lambda at: (len(records[at].cells) == length, names[at]), default=None)
    return best if best is not None and (names[best] > 1 or length <= 2) else None


def _header_over_text(records: Sequence[CsvRow], length: int) -> tuple[int | None, int]:
    for at, record in enumerate(records[:20]):
        names = [cell.strip().lower() for cell in record.cells]
        if len(names) == length and KNOWN_NAMES.intersection(names) and all(names[1:]):
            if at == 0 or all(len(r.cells) != length or not all(r.cells) for r in records[:at]):
                return at, at + 1
            break
    at, first = next((at, r.cells) for at, r in enumerate(records) if len(r.cells) == length)
    short = all(len(cell) <= 40 and len(cell.split()) <= 2 for cell in first)
    return (at, at + 1) if short and length > 1 else (None, 0)


def _names_are_numbers(first: CsvRow, rest: Sequence[CsvRow], numeric: Sequence[int]) -> bool:
    """Whether a row of numbers is a header, as pandas writes for columns without names."""
    cells = [cell.strip() for cell in first.cells]
    places = [at for at in numeric if is_number(cells[at])]
    names = [cells[at] for at in places]
    if not names or not all(map(WHOLE.fullmatch, names)) or len(set(names)) < len(names):
        return False
    words = [cell.lower() for cell in cells if not is_number(cell)]
    if KNOWN_NAMES.intersection(words):
        return True
    numbers = list(map(int, names))
    below = [r.cells[at].strip() for r in rest[:8] if len(r.cells) == len(cells) for at in places]
    set_apart = bool(below) and not any(map(WHOLE.fullmatch, below))
    if len(numbers) < 2 or numbers != sorted(numbers):
        return False
    if numbers == list(range(len(numbers))):
        if set_apart or not cells[0] or len(places) < len(numeric):
            return True
        doubtful = len(numbers) > 2 and bool(below)
    else:  # years, wavelengths, or a count from 1
        doubtful = set_apart and (len(numbers) >= 8 or numbers[0] >= 100)
    if doubtful:
        raise InputError(
            f"line {first.line} has rising whole numbers, and may be a header or a row: "
            f"set `header` to {first.line}, or to 0 for none"
        )
    return False
