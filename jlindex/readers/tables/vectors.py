"""A whole vector in one cell, in the forms that programs write it."""

import base64
import binascii
import contextlib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jlindex.readers.faults import BadRow
from jlindex.readers.reader import SparseRow
from jlindex.readers.tables.cells import (
    PLAIN_NUMBERS,
    Numbers,
    is_missing,
    is_number,
    parse_json,
    shown,
)

_BRACKETED = re.compile(r"(?:[\w.]+\()?(?:\[\s*\[([^][]*)\]\s*\]|\[([^][]*)\])(?:,[^][]*\)|\))?")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_STACK = re.compile(r"\s*\[\s*\[\s*-?\d")
_GAP = re.compile(r"[,;]\s*[,;]|^\s*[,;]")
_BASE64 = re.compile(r"(?=.*[A-Za-z])[A-Za-z0-9+/]{10,}={0,2}")
_FRACTION = re.compile(r"(?<![\w.])-?\d*\.\d+(?:[eE][-+]?\d+)?(?![\d.])")
_ITEMS_JUDGED = 8
# Bytes that are not float32 values decode to sizes anywhere from 1e-38 to 1e38.
_PLAUSIBLE_SIZES = (1e-9, 1e5)
_PLAUSIBLE_SHARE = 0.9
_LEAST_FRACTIONS = 3  # two are as likely a place on a map
_LEAST_WHOLES = 8  # fewer are as likely a colour, a box or a date


def as_vector(value: Any, numbers: Numbers = PLAIN_NUMBERS) -> np.ndarray | SparseRow:
    """The vector in a list, in an object with indices and values, or in the text of either."""
    if isinstance(value, str) and value.lstrip().startswith('{"'):
        value = parse_json(value)
    elif isinstance(value, str) and _STACK.match(value):
        with contextlib.suppress(BadRow):
            value = parse_json(value)
    if is_missing(value):
        raise BadRow("the vector is missing")
    if isinstance(value, str):
        return _parse_vector(value.strip(), numbers)
    if isinstance(value, dict) and isinstance(value.get("values"), list):
        if value.get("indices") is not None:
            return _sparse_row(value)
        value = value["values"]
    if _is_node_buffer(value):
        return _floats_in_buffer(value["data"])
    items = _items(value)
    if items is None:
        raise BadRow(f"the vector is {shown(value)}, not a list of numbers")
    if len(items) == 1 and isinstance(items[0], list):
        items = items[0]
    if set(map(type, items)) <= {float, int}:
        with contextlib.suppress(OverflowError):
            return np.array(items, np.float64)
    if isinstance(items[0], list):
        raise BadRow(
            f"the cell holds {len(items):,} lists, not one vector (to make a row of each, "
            "set `key` to its column)"
        )
    return PLAIN_NUMBERS.parse_all(list(map(_unboxed, items)))


def looks_like_vector(value: Any) -> bool:
    """Whether a cell is meant as a vector, even a faulty one."""
    if isinstance(value, str):
        return _text_looks_like_vector(value)
    if isinstance(value, dict) and (
        _is_node_buffer(value) or {"indices", "values"} <= value.keys()
    ):
        return True
    items = _items(value)
    if items and isinstance(items[0], list):
        items = items[0]
    return _are_mostly_numbers([_unboxed(item) for item in (items or [])[:_ITEMS_JUDGED]])


def embedding_kind(cells: Sequence[Any]) -> str | None:
    """What plain vectors hold: "fractions" or "wholes". None for short or uneven lists."""
    vectors = []
    for cell in cells:
        with contextlib.suppress(BadRow):
            is_stack = isinstance(cell, list) and cell and isinstance(cell[0], list)
            vectors.append(as_vector(cell[0] if is_stack else cell))
    dense = [vector for vector in vectors if isinstance(vector, np.ndarray)]
    if not dense or len(dense) < len(cells) / 2:
        return None
    width = sorted(map(len, dense))[len(dense) // 2]
    dense = [vector for vector in dense if len(vector) == width]
    if len(dense) <= len(vectors) / 2:
        return None
    written_as_fractions = _FRACTION.search(str(cells[0])[:200])
    if written_as_fractions or any((vector != np.round(vector)).any() for vector in dense):
        return "fractions" if width >= _LEAST_FRACTIONS else None
    return "wholes" if width >= _LEAST_WHOLES else None


def are_base64_floats(cells: Sequence[Any], *, named: bool = False) -> bool:
    """Whether texts decode to vectors: better than keys or hashes do, unless so `named`."""
    vectors = [_floats_in_base64(cell) for cell in cells]
    found = [vector for vector in vectors if vector is not None]
    if len(found) <= len(cells) / 2 or len(set(map(len, found))) > 1:
        return False
    return named or (len(found[0]) >= _LEAST_FRACTIONS and len(np.unique(found)) >= _LEAST_WHOLES)


def is_mostly_numbers(text: str) -> bool:
    """Whether text is a run of fractions with signs or a few words between, and so no prose."""
    text = text[:2000]
    fractions = _FRACTION.findall(text)
    letters = sum(map(str.isalpha, _FRACTION.sub("", text)))
    return len(fractions) >= _LEAST_FRACTIONS and sum(map(len, fractions)) > letters


def floats_in(data: bytes) -> np.ndarray | None:
    """The little-endian float32 values that the bytes are, unless they look like other data."""
    if not data or len(data) % 4:
        return None
    values = np.frombuffer(data, "<f4")
    least, most = _PLAUSIBLE_SIZES
    with np.errstate(invalid="ignore"):
        plausible = (values == 0) | ((np.abs(values) > least) & (np.abs(values) < most))
    return values if plausible.mean() >= _PLAUSIBLE_SHARE else None


def _items(value: Any) -> list[Any] | None:
    """A list's items, or those of an object keyed 0, 1, 2..., as JavaScript writes typed arrays."""
    if isinstance(value, dict) and "0" in value and "1" in value:
        keys = list(map(str, range(len(value))))
        if value.keys() == set(keys) and not isinstance(value["0"], list | dict):
            return [value[key] for key in keys]
    return value if isinstance(value, list) else None


def _unboxed(item: Any) -> Any:
    """Some databases put each number in an object that names its type: {"$numberDouble": "1"}."""
    if isinstance(item, dict) and len(item) == 1:
        [(name, number)] = item.items()
        if name.startswith("$number") or name in ("N", "element", "item", "doubleValue"):
            return number
    return item


def _is_node_buffer(value: Any) -> bool:
    is_object = isinstance(value, dict) and isinstance(value.get("data"), list)
    return is_object and value.get("type") == "Buffer"


def _floats_in_buffer(data: list[Any]) -> np.ndarray:
    with contextlib.suppress(TypeError, ValueError):
        if (values := floats_in(bytes(data))) is not None:
            return values
    raise BadRow("the vector is a Buffer whose bytes are not float32 values")


def _floats_in_base64(text: Any) -> np.ndarray | None:
    if not isinstance(text, str) or not _BASE64.fullmatch(text):
        return None
    try:
        return floats_in(base64.b64decode(text))
    except binascii.Error:
        return None


def _are_mostly_numbers(items: Sequence[Any]) -> bool:
    return bool(items) and sum(map(is_number, items)) >= len(items) / 2


def _text_looks_like_vector(text: str) -> bool:
    if text.startswith('{"'):
        try:
            return looks_like_vector(parse_json(text))
        except BadRow:
            return '"indices"' in text and '"values"' in text
    if _STACK.match(text):
        return True
    inside, bracketed = _inside(text.strip())
    items = re.split(r"[\s,;|]+", inside[:200].strip())[:_ITEMS_JUDGED]
    if bracketed:
        return _are_mostly_numbers(items)
    return len(items) > 1 and not is_number(text) and all(map(is_number, items))


def _inside(text: str) -> tuple[str, bool]:
    """The text within a list's brackets, as Python, NumPy, PyTorch or PostgreSQL print them."""
    if "np." in text:
        text = _NUMPY_SCALAR.sub(r"\1", text)
    if text[:1] + text[-1:] in ("()", "{}"):
        return text[1:-1], True
    if match := _BRACKETED.fullmatch(text):
        return match[1] or match[2] or "", True
    return text, False


def _parse_vector(text: str, numbers: Numbers) -> np.ndarray:
    if text[0] + text[-1] == "[]" and "_" not in text:
        with contextlib.suppress(ValueError):  # the usual forms, several times faster
            return np.array(text[1:-1].split("," if "," in text else None), np.float64)
    if "..." in text or "…" in text:
        raise BadRow("the vector has '...' in it: the export lost those values, so export it again")
    if _BASE64.fullmatch(text) and not is_number(text):
        if (values := _floats_in_base64(text)) is None:
            raise BadRow(
                f"the vector {shown(text)} is neither numbers nor base64 of float32 values"
            )
        return values
    inside, bracketed = _inside(text.replace("|", ";"))
    spaced = ";" in inside or re.search(r"\d\s+[-+\d]", inside)
    if spaced and re.search(r"\d,\d", inside):
        if numbers.decimal != ",":
            raise BadRow("the vector seems to have decimal commas (if so, set `decimal`)")
        return numbers.parse_all(inside.replace(";", " ").split())
    if _GAP.search(inside):
        raise BadRow("the vector has an empty place between two separators")
    if not bracketed and text.startswith("["):
        raise BadRow(f"the vector {shown(text)} is incomplete, or is not one list")
    return PLAIN_NUMBERS.parse_all(inside.replace(",", " ").replace(";", " ").split())


def _sparse_row(value: dict[str, Any]) -> SparseRow:
    indices, width = value["indices"], value.get("input_dim", value.get("size"))
    if not isinstance(indices, list) or len(indices) != len(value["values"]):
        raise BadRow("the sparse vector must have as many indices as values")
    if not all(type(n) is int and abs(n) < 1 << 62 for n in (*indices, width or 0)):
        raise BadRow("the sparse vector's indices and input_dim must be whole numbers")
    values = as_vector(value["values"])
    if len(values) != len(indices):
        raise BadRow("the sparse vector's values must be numbers")
    return SparseRow(np.array(indices, np.int64), np.asarray(values), width)
