"""The JSON forms of results and of sparse vectors, the same on the command line and over HTTP."""

from __future__ import annotations

import base64
import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jlindex.checks.limits import MAX_SPARSE_WIDTH
from jlindex.errors import InputError

if TYPE_CHECKING:
    from jlindex import Distortion, Hits, Info, Layout, Record


def info_form(info: Info) -> dict[str, Any]:
    codes = [note.code for note in info.notes]
    return dataclasses.asdict(info) | {"path": str(info.path), "note_codes": codes}


def layout_form(layout: Layout) -> dict[str, Any]:
    """Its tf-idf weights are in base64. An encoder is only described."""
    from jlindex.encoders.encoder import dump_encoder

    text = layout.text and base64.b64encode(layout.text.to_bytes()).decode()
    return vars(layout) | {"text": text, "encoder": layout.encoder and dump_encoder(layout.encoder)}


def layout_from(form: Mapping[str, Any]) -> Layout:
    from jlindex import Layout
    from jlindex.encoders.encoder import load_encoder
    from jlindex.text.weighting import TextEncoder

    try:
        text = form["text"] and TextEncoder.from_bytes(base64.b64decode(form["text"]))
    except ValueError:
        raise InputError("the layout's text is not as /layout gives it") from None
    return Layout(
        input_dim=text.width if text else form["input_dim"],
        image_shape=tuple(form["image_shape"] or ()) or None,
        first_column=form["first_column"],
        text=text or None,
        column_names=tuple(form["column_names"] or ()) or None,
        encoder=load_encoder(form["encoder"]) if form.get("encoder") else None,
    )


def first_rank(offset: int, per_group: int) -> int:
    """The number beside a page's first hit. How many hits skipped groups held is not known."""
    return offset + 1 if per_group == 1 else 1


def share_no_word(hits: Hits, metric: str) -> bool:
    """Texts without a common word are at a cosine distance of 1, so their order is arbitrary."""
    is_by_cosine = metric == "cosine" and hits.scores is None
    return bool(is_by_cosine and hits and abs(hits.distances - 1).max() < 1e-6)


def record_form(record: Record) -> dict[str, Any]:
    return vars(record) | {"vector": None if record.vector is None else array_form(record.vector)}


def array_form(array: Any) -> Any:
    """A dense array as lists, or one sparse row by its entries."""
    if not hasattr(array, "indices"):
        return array.tolist()
    indices, values = array.indices.tolist(), array.data.tolist()
    return {"indices": indices, "values": values, "input_dim": array.shape[1]}


def distortion_form(measured: Distortion, bins: int) -> dict[str, Any]:
    counts, edges = measured.histogram(bins)
    return {
        "transform": measured.transform.name,
        "input_dim": measured.transform.input_dim,
        "dim": measured.transform.dim,
        "pairs": len(measured.ratios),
        "sampled_rows": measured.sampled_rows,
        "duplicates": measured.duplicates,
        "quantiles": {f"{level:g}": ratio for level, ratio in measured.quantiles.items()},
        "max_error": measured.max_error,
        "eps": measured.eps,
        "share_within": None if measured.eps is None else measured.share_within(),
        "histogram": {"counts": counts.tolist(), "edges": edges.tolist()},
        "worst": [dataclasses.asdict(pair) for pair in measured.worst],
    }


def sparse_rows(vectors: Sequence[Mapping[str, Any]], width: int | None) -> Any:
    """A CSR table from {"indices", "values", "input_dim"}. `width` is the index's, if known."""
    import numpy as np
    import scipy.sparse

    width = width or vectors[0].get("input_dim")
    if type(width) is not int or not 1 <= width <= MAX_SPARSE_WIDTH:
        raise InputError(
            f"the first sparse vector of an index needs input_dim, from 1 to {MAX_SPARSE_WIDTH:,}"
        )
    for row, vector in enumerate(vectors):
        if fault := _sparse_fault(vector, width):
            raise InputError(f"sparse vector {row} {fault}")
    ends = np.cumsum([0, *(len(vector["indices"]) for vector in vectors)])
    indices = np.array([at for vector in vectors for at in vector["indices"]], np.int64)
    try:
        values = np.array([each for vector in vectors for each in vector["values"]], np.float64)
    except OverflowError:
        raise InputError("a sparse vector has a value that is too large") from None
    return scipy.sparse.csr_array((values, indices, ends), shape=(len(vectors), width))


def _sparse_fault(vector: Mapping[str, Any], width: int) -> str | None:
    indices = vector.get("indices")
    values = vector.get("values")
    if not isinstance(indices, list) or not isinstance(values, list) or len(indices) != len(values):
        return "must have two lists of one length, indices and values"
    if vector.get("input_dim") not in (None, width):
        return f"has the input_dim {vector['input_dim']!r}, but {width} is expected"
    if not all(type(at) is int and 0 <= at < width for at in indices):
        return f"must have indices from 0 to {width - 1}"
    if len(set(indices)) < len(indices):
        return "has an index twice"
    if not all(type(each) in (int, float) for each in values):
        return "must have numbers as values"
    return None
