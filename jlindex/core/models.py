"""Moving what a build makes, and an index's layout, to and from the store."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse

from jlindex import engine
from jlindex.batches import Layout
from jlindex.checks.vectors import Rows, is_sparse
from jlindex.disk.huge_pages import is_as_fast_as_a_copy
from jlindex.disk.packing import pack, unpack
from jlindex.engine import Backend, Job, Model, Plan, Projection, Space
from jlindex.errors import DamagedError, JLIndexWarning, warn_caller
from jlindex.progress import ProgressCallback
from jlindex.settings import Settings
from jlindex.store import Snapshot, Transaction, files
from jlindex.text.weighting import TextEncoder

PLAN_REVISION = 2
"""Raise this when a plan's fields change their meaning: stored plans are then made again."""


def engine_settings(settings: Settings) -> Settings:
    """Without originals the stored rows are projections already, and are indexed as they are."""
    if settings.keep_originals:
        return settings
    return dataclasses.replace(settings, transform="none", dim="auto", eps=None, sparsity=None)


def job_for(snapshot: Snapshot, space: Space, progress: ProgressCallback | None = None) -> Job:
    """What the engine needs to build, extend or tune a model of this commit."""
    settings = engine_settings(Settings(**snapshot.state.settings))
    return Job(space, snapshot.live, settings, load_queries(snapshot), progress)


def load_plan(stored: dict[str, Any]) -> Plan:
    """Raises DamagedError if the plan is from a release that makes them otherwise."""
    with _from_this_release("the plan"):
        if stored["revision"] != PLAN_REVISION:
            raise ValueError(stored["revision"])
        return Plan.from_json(stored["choices"])


def surviving_projection(snapshot: Snapshot) -> Projection | None:
    """The transform of a model that cannot be used as a whole, for the next build to keep."""
    try:
        return _load_projection(snapshot)
    except DamagedError:
        return None


def load_model(snapshot: Snapshot, plan: Plan) -> Model:
    """Raises DamagedError if a file is missing, damaged or from another release."""
    backend = _load_backend(snapshot) if "faiss" in snapshot.state.files else None
    return Model(plan, _load_projection(snapshot), backend)


def is_unread(snapshot: Snapshot) -> bool:
    """Whether the FAISS file is so large that loading does not compare it with its checksum."""
    committed = snapshot.state.files.get("faiss")
    return committed is not None and committed.size >= files.LEAST_UNREAD_BYTES


def as_saved(snapshot: Snapshot, model: Model) -> Model:
    """The model that this commit has just saved, with a large back end in its own file."""
    if not is_unread(snapshot):
        return model
    return dataclasses.replace(model, backend=_load_backend(snapshot))


def changed_files(model: Model, saved: Model | None) -> Iterator[tuple[str, Any]]:
    """The role and contents of each file that differs from the model that is `saved` already."""
    if saved is None or model.projection is not saved.projection:
        yield "transform", model.projection.dump()
    if model.backend is not None and (saved is None or model.backend is not saved.backend):
        pieces = engine.dump_backend(model.backend, least_unread_bytes=files.LEAST_UNREAD_BYTES)
        is_small = sum(map(len, pieces)) < files.LEAST_MAPPED_BYTES
        yield "faiss", b"".join(pieces) if is_small else pieces


def save_plan(transaction: Transaction, model: Model) -> None:
    """Make this the commit's model, once its changed files are attached."""
    if model.backend is None:
        transaction.detach("faiss")
    transaction.set(plan={"revision": PLAN_REVISION, "choices": model.plan.to_json()})


def dump_queries(queries: Rows) -> memoryview:
    header = {"count": int(queries.shape[0]), "width": int(queries.shape[1])}
    if not is_sparse(queries):
        return pack(header, {"vectors": queries})
    return pack(
        header, {"vectors": queries.data, "columns": queries.indices, "ends": queries.indptr}
    )


def load_queries(snapshot: Snapshot) -> Rows | None:
    """The tuning queries, if there are any. Losing them must not stand in the way of a write."""
    if "queries" not in snapshot.state.files:
        return None
    try:
        header, arrays = unpack(snapshot.verified("queries"))
    except DamagedError as error:
        warn_caller(JLIndexWarning(f"{error}; the tuning queries are lost, so tune again"))
        return None
    if "columns" not in arrays:
        return arrays["vectors"]
    pieces = (arrays["vectors"], arrays["columns"], arrays["ends"])
    return scipy.sparse.csr_array(pieces, shape=(header["count"], header["width"]))


def dump_layout(layout: Layout) -> memoryview:
    header = {
        "width": int(layout.input_dim),
        "image_shape": layout.image_shape and [int(side) for side in layout.image_shape],
        "first_column": layout.first_column,
        "column_names": layout.column_names,
    }
    text = {"text": np.frombuffer(layout.text.to_bytes(), np.uint8)} if layout.text else {}
    return pack(header, text)


def load_layout(data: Any) -> Layout:
    header, arrays = unpack(data)
    text = TextEncoder.from_bytes(arrays["text"].tobytes()) if "text" in arrays else None
    shape = header["image_shape"] and tuple(header["image_shape"])
    names = tuple(header.get("column_names") or ()) or None
    return Layout(header["width"], shape, header["first_column"], text, names)


def _load_backend(snapshot: Snapshot) -> Backend:
    unread = is_unread(snapshot)
    data = snapshot.contents("faiss") if unread else snapshot.verified("faiss")
    mapped = snapshot.maps["faiss"]
    in_place = isinstance(mapped, files.FileMap) and len(data) >= files.LEAST_MAPPED_BYTES
    in_place = in_place and (unread or is_as_fast_as_a_copy(mapped))  # type: ignore[arg-type]
    try:
        with _from_this_release("the FAISS file"):
            return engine.load_backend(data, snapshot.state.rows, in_place=in_place, unread=unread)
    except DamagedError:
        snapshot.verified("faiss")  # which may name the true cause
        raise


def _load_projection(snapshot: Snapshot) -> Projection:
    with _from_this_release("the transform file"):
        return Projection.load(snapshot.verified("transform"))


@contextmanager
def _from_this_release(what: str) -> Iterator[None]:
    """What matches its checksum and still cannot be read is in another release's form."""
    try:
        yield
    except (LookupError, TypeError, ValueError, RuntimeError) as error:
        raise DamagedError(f"{what} is from another version of jlindex") from error
