"""Numbers, values and errors as the window words them."""

import html
import json
import re
from typing import Any

import jlindex

OPTION_LABELS = {
    "format": "Format",
    "encoding": "Encoding",
    "delimiter": "Delimiter",
    "decimal": "Decimal mark",
    "quotes": "Quotes",
    "header": "Header line",
    "key": "Array or key",
    "first_column": "First column",
    "input_dim": "Values a row",
    "ids_file": "Ids file",
    "metadata_file": "Metadata file",
    "phrases": "Use pairs of words",
    "skip_bad": "Skip bad rows",
    "prune": "Remove rows of deleted files",
    "roles": "Columns",
}
REPLACE_ROWS = "Replace rows with the same id"
_MAX_CELL = 300


def percent(share: float) -> str:
    """Nothing short of all is rounded up to 100%."""
    return f"{share if share >= 1 else min(share, 0.999):.1%}"


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"


def full_text(value: Any) -> str:
    """A cell's whole value. None is an empty cell."""
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value, ensure_ascii=False)


def decimals(value: Any) -> int:
    """How many decimal places a float is shown with."""
    found = re.fullmatch(r"-?\d+\.(\d+)", cell(value)) if isinstance(value, float) else None
    return len(found[1]) if found else 0


def aligned(value: Any, places: int) -> str:
    """A cell with at least this many decimal places, so that a column's points line up."""
    text = cell(value)
    is_short = isinstance(value, float) and "e" not in text and decimals(value) < places
    return f"{value:.{places}f}" if is_short else text


def cell(value: Any, most: int = _MAX_CELL) -> str:
    """A value on one short line."""
    text = f"{value:.6g}" if isinstance(value, float) else full_text(value)
    line = " ".join(text[:most].splitlines())
    return f"{line}…" if len(text) > most else line


def tooltip(text: str) -> str:
    """Qt has no plain mode for a tooltip."""
    return f"<qt>{html.escape(text)}</qt>"


def summary(metadata: dict[str, Any], separator: str = " · ") -> str:
    """The first few fields of a row."""
    fields = list(metadata.items())[:6]
    return separator.join(f"{cell(key, 30)}: {cell(value, 120)}" for key, value in fields)


def with_labels(message: str) -> str:
    """The library's message, with its options named as the Data view names them."""
    message = message.replace("upsert replaces rows", f"tick “{REPLACE_ROWS}” to replace it")
    message = message.replace("moved, upsert it", f"moved, tick “{REPLACE_ROWS}”")
    message = re.sub(r"\((`\w+`)\)", r"(to change this, see \1)", message)
    return re.sub(
        r"`(\w+)`",
        lambda found: f"“{OPTION_LABELS[found[1]]}”" if found[1] in OPTION_LABELS else found[0],
        message,
    )


def is_expected(error: Exception) -> bool:
    return isinstance(error, jlindex.JLIndexError | OSError | MemoryError)


def cause(error: Exception) -> str:
    if not is_expected(error):
        return f"Unexpected error: {type(error).__name__}: {error}"[:2000]
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    text = with_labels(str(error))[:2000]
    return text[0].upper() + text[1:] if re.match("[a-z]+ ", text) else text
