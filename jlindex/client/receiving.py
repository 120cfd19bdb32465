"""From the server's answers to the results that `Index` gives."""

from pathlib import Path
from typing import Any

from jlindex.analysis import Distortion, Pair
from jlindex.checks.vectors import as_rows
from jlindex.client.transport import Reply
from jlindex.fronts import forms
from jlindex.results import DoubtfulHits, Hits, Info, Note, Record
from jlindex.settings import Settings
from jlindex.transforms.catalog import restore_transform


def hits(reply: Reply, form: dict[str, Any] | None = None) -> Hits:
    form = _with_arrays(reply, reply.result if form is None else form, "distances", "scores")
    columns = (form["ids"], form["distances"], form["metadata"], form["scores"])
    return DoubtfulHits(*columns, form["suggestions"]) if "suggestions" in form else Hits(*columns)


def records(reply: Reply) -> list[Record]:
    def vector(form: Any) -> Any:
        if form is None or "dtype" in form:
            return form and reply.array(form).copy()
        return as_rows(forms.sparse_rows([form], None))

    return [Record(**row | {"vector": vector(row["vector"])}) for row in reply.result["records"]]


def info(reply: Reply) -> Info:
    """The server keeps its paths to itself."""
    form = dict(reply.result)
    form |= {key: tuple(value) for key, value in form.items() if isinstance(value, list)}
    form["notes"] = tuple(map(Note, form["notes"], form["note_codes"]))
    form["settings"] = known_fields(Settings, form["settings"])
    return known_fields(Info, form | {"path": Path()})


def distortion(reply: Reply) -> Distortion:
    arrays = ("ratios", "distances", "dot_errors", "neighbor_ratios", "norm_errors")
    form = _with_arrays(reply, reply.result, *arrays)
    state = _with_arrays(reply, form["transform"]["state"], *form["transform"]["state"])
    form["transform"] = restore_transform(**form["transform"] | {"state": state})
    return known_fields(Distortion, form | {"worst": tuple(Pair(**each) for each in form["worst"])})


def with_arrays(kind: Any, reply: Reply, *arrays: str) -> Any:
    """The dataclass with the answer's keys, of which these are arrays."""
    return known_fields(kind, _with_arrays(reply, reply.result, *arrays))


def known_fields(kind: Any, form: dict[str, Any]) -> Any:
    """A newer server may give more."""
    return kind(**{key: form[key] for key in form.keys() & kind.__dataclass_fields__.keys()})


def _with_arrays(reply: Reply, form: dict[str, Any], *keys: str) -> dict[str, Any]:
    return form | {key: form[key] and reply.array(form[key]).copy() for key in keys}
