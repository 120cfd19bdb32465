"""The binary form of a request or an answer: JSON, with its arrays after it as bytes.

A body is one message or several. A message is two little-endian uint32 lengths, that many bytes of
JSON, and that many bytes of arrays. In the JSON, an array is {"dtype", "shape", "at"}, where `at`
counts bytes from the start of the arrays.
"""

import functools
import ipaddress
import json
import math
import struct
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jlindex.checks.filters import DATE, TIME_TYPES
from jlindex.checks.records import as_python, plain
from jlindex.errors import InputError

MEDIA_TYPE = "application/vnd.jlindex"
_LENGTHS = struct.Struct("<II")
_MAX_DIMENSIONS = 2


@dataclass(frozen=True)
class Array:
    """Marks an array that travels as bytes. Any other one, as in a filter, travels as a list."""

    values: np.ndarray


class Message(NamedTuple):
    json: bytes
    arrays: bytes


def dump(value: Any, form_of: Callable[[Any], Any] | None = None) -> bytes:
    """One message. `form_of` turns what is not JSON into what is, or into an `Array`."""
    arrays = bytearray()

    def as_json(part: Any) -> Any:
        part = form_of(part) if form_of else part
        if not isinstance(part, Array):
            return part if isinstance(part, dict | list) else _plain(part)
        values = np.ascontiguousarray(part.values, part.values.dtype.newbyteorder("<"))
        arrays.extend(bytes(-len(arrays) % values.itemsize))  # so that it is aligned
        form = {"dtype": values.dtype.name, "shape": values.shape, "at": len(arrays)}
        arrays.extend(values.reshape(-1).view(np.uint8).data)
        return form

    text = json.dumps(value, default=as_json, ensure_ascii=False, separators=(",", ":"))
    encoded = text.encode(errors="replace")  # a lone surrogate, as the encoders treat it
    return b"".join((_LENGTHS.pack(len(encoded), len(arrays)), encoded, arrays))


def messages(read: Callable[[int], bytes], max_bytes: float = math.inf) -> Iterator[Message]:
    """The messages of a body, from a function that gives its next so many bytes."""

    def exactly(count: int, data: bytes) -> bytes:
        if len(data) < count:
            raise InputError("the message was cut short")
        return data

    while head := read(_LENGTHS.size):
        lengths = _LENGTHS.unpack(exactly(_LENGTHS.size, head))
        if sum(lengths) > max_bytes:
            raise InputError(f"a message is larger than {max_bytes:,} bytes: send it in parts")
        yield Message(*(exactly(count, read(count)) for count in lengths))


def array_in(arrays: bytes, form: Any) -> np.ndarray:
    """The read-only array that a form in a message's JSON stands for."""
    try:
        dtype, shape, at = np.dtype(str(form["dtype"])), form["shape"], form["at"]
        are_counts = all(type(each) is int and each >= 0 for each in (at, *shape))
        if dtype.kind not in "fiu" or not are_counts or len(shape) > _MAX_DIMENSIONS:
            raise ValueError("it must be a vector or a table of numbers")
        return np.frombuffer(arrays, dtype.newbyteorder("<"), math.prod(shape), at).reshape(shape)
    except (KeyError, TypeError, ValueError, OverflowError, SyntaxError) as error:
        raise InputError(f"the message does not hold this array: {error}") from None


@functools.lru_cache(maxsize=16)  # parsing an address takes a fifth as long as a search
def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine. No name server is trusted for that."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _plain(value: Any) -> Any:
    if isinstance(value, TIME_TYPES):  # only a filter has one, since metadata is plain by now
        return {DATE: plain(value)}
    if isinstance(value, Mapping):
        return dict(value)
    listed = as_python(value)
    is_list = isinstance(listed, Collection) and not isinstance(listed, str)
    return list(listed) if is_list else plain(value)
