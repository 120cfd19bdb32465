"""The layout that an export carries, as JSON: inside Parquet and npz, beside other files."""

import base64
import json
import math
from typing import IO, Any, cast

from jlindex.batches import Layout
from jlindex.encoders.encoder import dump_encoder, load_encoder
from jlindex.errors import InputError
from jlindex.readers.files.members import AnyPath
from jlindex.readers.tables.cells import parse_json
from jlindex.text.weighting import TextEncoder

LAYOUT_SUFFIX = ".layout.json"
LAYOUT_MEMBER = "jlindex_layout.json"  # of an npz archive
LAYOUT_KEY = b"jlindex_layout"  # of a Parquet schema's metadata
_MAX_BYTES = 1 << 26


def layout_file(path: AnyPath) -> AnyPath:
    return cast(AnyPath, path.with_name(path.name + LAYOUT_SUFFIX))


def encode_layout(layout: Layout) -> bytes:
    """Raises InputError for a layout that `decode_layout` would refuse."""
    fields: dict[str, Any] = {
        "input_dim": int(layout.input_dim),
        "image_shape": layout.image_shape and [int(side) for side in layout.image_shape],
        "first_column": layout.first_column,
        "column_names": layout.column_names and list(layout.column_names),
        "text": layout.text and base64.b64encode(layout.text.to_bytes()).decode(),
    }
    if layout.encoder is not None:
        fields["encoder"] = dump_encoder(layout.encoder)
    if fault := _fault(fields):
        raise InputError(f"`layout`: {fault}")
    return json.dumps(fields).encode()


def decode_layout(file: IO[bytes]) -> Layout:
    try:
        fields = parse_json(file.read(_MAX_BYTES).decode())
        if fault := _fault(fields):
            raise ValueError(fault)
        width, shape, names = fields["input_dim"], fields["image_shape"], fields["column_names"]
        text = fields["text"] and TextEncoder.from_bytes(base64.b64decode(fields["text"]))
        if text and text.width != width:
            raise ValueError("the text weights do not fit the width")
        encoder = load_encoder(fields["encoder"]) if "encoder" in fields else None
        if encoder and encoder.width != width:
            raise ValueError("the encoder does not fit the width")
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"the saved layout is damaged: {error}") from error
    first = fields["first_column"]
    shape = shape and tuple(shape)
    return Layout(width, shape, first, text or None, names and tuple(names), encoder)


def _fault(fields: Any) -> str | None:
    width, shape, names = fields["input_dim"], fields["image_shape"], fields["column_names"]
    if not _are_sizes([width]):
        return "the width must be a whole number above 0"
    if shape is not None and not (_are_sizes(shape) and math.prod(shape) == width):
        return f"the image shape does not make {width:,} values"
    if names is not None and not (_are(str, names) and len(names) == len(set(names)) == width):
        return f"there must be {width:,} distinct column names"
    if fields["first_column"] not in (None, 0, 1):
        return "the first column must be 0 or 1"
    return None


def _are(kind: type, items: Any) -> bool:
    return isinstance(items, list) and set(map(type, items)) == {kind}


def _are_sizes(items: Any) -> bool:
    return _are(int, items) and min(items) > 0
