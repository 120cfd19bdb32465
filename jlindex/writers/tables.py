"""Exports as JSON Lines, CSV and Parquet."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from jlindex.batches import Batch
from jlindex.checks.vectors import is_sparse
from jlindex.readers.saved_layout import LAYOUT_KEY, encode_layout
from jlindex.readers.tables.exported import CSV_VECTOR, PARQUET_MARK, to_cell
from jlindex.writers.spool import Spool

# Other keys share one JSON column, named metadata.
_COLUMN_NAME = re.compile(r"\w([\w .-]{0,100}\w)?")
_TAKEN_NAMES = ("id", "vector", CSV_VECTOR, "metadata", "metadatas", "payload", "unnamed")
_MAX_COLUMNS = 200
_ABSENT = object()


def write_side(file: Any, spool: Spool) -> None:
    write_jsonl(file, spool, with_vectors=False)


def write_jsonl(file: Any, spool: Spool, *, with_vectors: bool = True) -> None:
    for batch in spool:
        fields = {}
        if batch.ids is not None:
            fields["id"] = [_json(row_id) for row_id in batch.ids]
        if spool.key_types:
            fields["metadata"] = [_json(item) for item in batch.metadata or ()]
        if with_vectors:
            fields["vector"] = _vector_texts(batch.vectors)
        for values in zip(*fields.values(), strict=True):
            pairs = (f'"{name}":{value}' for name, value in zip(fields, values, strict=True))
            file.write(f"{{{','.join(pairs)}}}\n".encode())


def write_csv(file: Any, spool: Spool) -> None:
    text = io.TextIOWrapper(file, "utf-8-sig", newline="")  # without the mark, Excel guesses
    writer = csv.writer(text)
    types = _column_types(spool)
    writer.writerow([*types, CSV_VECTOR])
    for batch in spool:
        columns = [
            ["" if value is _ABSENT else to_cell(value) for value in values]
            for values in _column_values(batch, types).values()
        ]
        writer.writerows(zip(*columns, _vector_texts(batch.vectors), strict=True))
    text.detach()


def write_parquet(file: Any, spool: Spool) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    simple = {int: pa.int64(), float: pa.float64(), str: pa.string(), bool: pa.bool_()}
    types = _column_types(spool)
    fields = [
        pa.field(name, simple[kind])
        if kind in simple
        else pa.field(name, pa.string(), metadata={PARQUET_MARK: b"json"})
        for name, kind in types.items()
    ]
    vector = pa.list_(pa.float32(), spool.width or 1)
    if spool.sparse:
        lists = {"indices": pa.list_(pa.int32()), "values": pa.list_(pa.float32())}
        vector = pa.struct([*lists.items(), ("input_dim", pa.int64())])
    saved = {LAYOUT_KEY: encode_layout(spool.layout)} if spool.layout else {}
    schema = pa.schema([*fields, ("vector", vector)], {PARQUET_MARK: b"export", **saved})
    with pyarrow.parquet.ParquetWriter(file, schema, use_dictionary=list(types)) as writer:
        for batch in spool:
            columns: list[Any] = [
                [None if v is _ABSENT else v if types[name] in simple else _json(v) for v in values]
                for name, values in _column_values(batch, types).items()
            ]
            rows = batch.vectors
            if spool.sparse:
                pieces = [
                    pa.ListArray.from_arrays(rows.indptr.astype(np.int32), values)
                    for values in (rows.indices.astype(np.int32), rows.data)
                ]
                widths = np.full(rows.shape[0], spool.width, np.int64)
                columns.append(pa.StructArray.from_arrays([*pieces, widths], fields=list(vector)))
            else:
                columns.append(pa.FixedSizeListArray.from_arrays(rows.ravel(), spool.width))
            writer.write_table(pa.table(columns, schema=schema))


def _column_types(spool: Spool) -> dict[str, type]:
    """The columns beside the vector, each with the one type of its values, or `object`."""
    keys = [
        key
        for key in spool.key_types
        if _COLUMN_NAME.fullmatch(key) and key.lower() not in _TAKEN_NAMES
    ][:_MAX_COLUMNS]
    types = {"id": spool.id_types} if spool.id_types else {}
    types |= {key: spool.key_types[key] for key in keys}
    if spool.has_other_keys or len(keys) < len(spool.key_types):
        types["metadata"] = {dict}
    return {name: next(iter(found)) if len(found) == 1 else object for name, found in types.items()}


def _column_values(batch: Batch, types: dict[str, type]) -> dict[str, list[Any]]:
    rest = [dict(item or {}) for item in batch.metadata or ()]
    columns: dict[str, list[Any]] = {}
    for name in types:
        if name == "id":
            columns[name] = list(batch.ids or ())
        elif name == "metadata":
            columns[name] = [item or _ABSENT for item in rest]
        else:
            columns[name] = [item.pop(name, _ABSENT) for item in rest]
    return columns


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _vector_texts(rows: Any) -> list[str]:
    if not is_sparse(rows):
        return _lists(_number_texts(rows.ravel()), range(0, rows.size + 1, rows.shape[1]))
    indices = _lists(list(map(str, rows.indices.tolist())), rows.indptr)
    values = _lists(_number_texts(rows.data), rows.indptr)
    return [
        f'{{"indices":{where},"values":{what},"input_dim":{rows.shape[1]}}}'
        for where, what in zip(indices, values, strict=True)
    ]


def _lists(items: list[str], bounds: Iterable[int]) -> list[str]:
    return [f"[{','.join(items[start:end])}]" for start, end in itertools.pairwise(bounds)]


def _number_texts(values: np.ndarray) -> list[str]:
    """The shortest text of each float32 that gives it back when read as a float64."""
    import pyarrow as pa

    shortest = pa.array(values).cast(pa.string())
    texts: list[str] = shortest.to_pylist()
    # Rounding twice can miss (7.038531e-26 does), and JSON reads "-0" as the integer 0.
    missed = shortest.cast(pa.float64()).to_numpy().astype(np.float32) != values
    for at in np.flatnonzero(missed | ((values == 0) & np.signbit(values))):
        texts[at] = repr(float(values[at]))
    return texts
