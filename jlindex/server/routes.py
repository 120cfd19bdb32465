"""The routes. Each is one call of the library, and `service.py` runs it off the event loop."""

import dataclasses
import inspect
import itertools
from collections.abc import Callable, Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

import jlindex
from jlindex.errors import InputError, StateError
from jlindex.fronts import forms
from jlindex.progress import OnProgress
from jlindex.server import bodies, contents, limits, shapes

Kind = Literal["quick", "read", "long", "write"]
"""Each kind of call has threads of its own, so that a queue of one holds up no other."""


@dataclasses.dataclass(frozen=True)
class Route:
    method: str
    path: str
    kind: Kind
    answer: type[BaseModel] | None
    function: Callable[..., Any]
    """Takes the index, and then `body` or `parts`, and `progress`, where it names them."""
    body: type[bodies.Body] | None
    takes_parts: bool
    takes_progress: bool


ROUTES: dict[str, Route] = {}


def _route(line: str, kind: Kind, answer: type[BaseModel] | None = None) -> Callable[[Any], Any]:
    method, path = line.split()

    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        parameters = inspect.signature(function).parameters
        given = parameters.get("body") or parameters.get("parts")
        body: Any = given and given.annotation
        body = get_args(body)[0] if get_origin(body) else body
        takes = ("parts" in parameters, "progress" in parameters)
        ROUTES[path] = Route(method, path, kind, answer, function, body, *takes)
        return function

    return register


def _whole(index: jlindex.Searchable) -> jlindex.Index:
    if not isinstance(index, jlindex.Index):
        raise StateError("this call does not work across shards")
    return index


@_route("POST /search", "quick", shapes.Hits)
def search(index: jlindex.Searchable, body: bodies.Search) -> Any:
    """The nearest rows to one query, nearest first."""
    if body.id is not None:
        return index.neighbors(body.id, **body.options())
    if body.keyword_text is not None:
        [text] = contents.texts(index, [body.text or ""])
        return index.search(text, text=body.keyword_text, **body.options())
    if isinstance(body.vector, bodies.SparseVector):
        table = contents.table(index, [body.vector])
        return index.search(table, text=body.text, **body.options())[0]
    subject = body.picture if body.vector is None else contents.vector(body.vector)
    return index.search(subject, text=body.text, **body.options())


@_route("POST /search/batch", "read", shapes.Results)
def search_batch(index: jlindex.Searchable, body: bodies.BatchSearch) -> Any:
    """The answer of /search for each query."""
    if not body.count:
        return {"results": []}
    if body.vectors is None and body.pictures is None and body.keyword_texts is None:
        return {"results": index.search(text=body.texts, **body.options())}
    words = body.keyword_texts or body.texts
    return {"results": index.search(contents.of(index, body), text=words, **body.options())}


@_route("POST /get", "read", shapes.Records)
def get(index: jlindex.Searchable, body: bodies.Get) -> Any:
    """The rows with these ids, in this order."""
    contents.check_size(index, len(body.ids))
    return _records(index.get(body.ids, skip_missing=body.skip_missing))


@_route("POST /records", "read", shapes.Records)
def records(index: jlindex.Searchable, body: bodies.Page) -> Any:
    """One page of the rows that pass the filter, in stored order."""
    contents.check_size(index, body.limit)
    return _records(index.records(**vars(body)))


@_route("POST /ids", "read", shapes.Stored)
def ids(index: jlindex.Searchable, body: bodies.Filtered) -> Any:
    """The id of every row that passes the filter, in stored order."""
    return {"ids": index.ids(where=body.where)}


@_route("POST /count", "quick", shapes.Counted)
def count(index: jlindex.Searchable, body: bodies.Filtered) -> Any:
    """How many rows pass the filter."""
    return {"count": index.count(body.where)}


@_route("GET /info", "quick")
def info(index: jlindex.Searchable) -> Any:
    """What the index holds, what it chose, and the recall that it measured."""
    return _info(index.info())


@_route("GET /layout", "quick")
def layout(index: jlindex.Searchable) -> Any:
    """What a vector's columns mean, and whether the index takes writes."""
    known = index.layout
    return {"layout": known and forms.layout_form(known), "readonly": index.readonly}


@_route("POST /add", "write", shapes.Stored)
def add(index: jlindex.Searchable, parts: Iterator[bodies.Rows], progress: OnProgress) -> Any:
    """Store new rows, all or none. They are on disk, and searchable, when this answers."""
    return {"ids": index.add(contents.rows(index, parts), progress=progress)}


@_route("POST /upsert", "write", shapes.Stored)
def upsert(index: jlindex.Searchable, parts: Iterator[bodies.Rows], progress: OnProgress) -> Any:
    """Like /add, but a row replaces the one with its id."""
    return {"ids": index.upsert(contents.rows(index, parts), progress=progress)}


@_route("POST /update", "write", shapes.Updated)
def update(index: jlindex.Searchable, parts: Iterator[bodies.Update]) -> Any:
    """Replace the metadata of rows, and keep their vectors."""
    given = _alike(parts, "merge")
    names = [each for body in given for each in body.ids]
    index.update(names, [each for body in given for each in body.metadata], merge=given[0].merge)
    return {"updated": len(names)}


@_route("POST /delete", "write", shapes.Deleted)
def delete(index: jlindex.Searchable, parts: Iterator[bodies.Delete], progress: OnProgress) -> Any:
    """Delete rows. Unknown ids are ignored."""
    given = _alike(parts, "where")
    listed = [body.ids for body in given if body.ids is not None]
    names = list(itertools.chain(*listed)) if listed else None
    return {"deleted": index.delete(names, where=given[0].where, progress=progress)}


@_route("POST /tune", "write")
def tune(index: jlindex.Searchable, body: bodies.Tune, progress: OnProgress) -> Any:
    """Make queries like these reach the target recall. The answer is that of /info."""
    return _info(index.tune(None if body.forget else contents.of(index, body), progress=progress))


@_route("POST /build", "write")
def build(index: jlindex.Searchable, body: bodies.Build, progress: OnProgress) -> Any:
    """Index every row now, changing any setting but the encoder. The answer is that of /info."""
    return _info(index.build(progress=progress, **body.given()))


@_route("POST /compact", "write")
def compact(index: jlindex.Searchable, body: bodies.Body, progress: OnProgress) -> Any:
    """Rewrite the index without its deleted rows. The answer is that of /info."""
    index.compact(progress=progress)
    return _info(index.info())


@_route("POST /check", "long", shapes.Health)
def check(index: jlindex.Searchable, body: bodies.Body, progress: OnProgress) -> Any:
    """Read every stored byte. The error names whatever is damaged."""
    _whole(index).check(progress=progress)
    return {"status": "ok"}


@_route("POST /evaluate", "long")
def evaluate(index: jlindex.Searchable, body: bodies.Evaluate, progress: OnProgress) -> Any:
    """Recall and speed against exact search, on these queries or on a sample of stored rows."""
    options = body.given("k", "where", "confidence", "target_recall")
    if body.vectors is not None or body.texts is not None or body.pictures is not None:
        options["queries"] = contents.of(index, body)
    result = _whole(index).evaluate(progress=progress, **options)
    return vars(result) | {"speedup": result.speedup}


@_route("GET /distortion", "long")
def distortion(index: jlindex.Searchable, body: bodies.Histogram) -> Any:
    """What the index's transform does to the squared distances of a sample of pairs."""
    measured = _whole(index).distortion(**body.given("pairs", "eps", "seed"))
    return forms.distortion_form(measured, body.bins)


@_route("POST /distortion/pairs", "long")
def pairs(index: jlindex.Searchable, body: bodies.Pairs, progress: OnProgress) -> Any:
    """Every measurement behind /distortion, and the transform itself."""
    measured = _whole(index).distortion(progress=progress, **body.given())
    transform = measured.transform
    form = {name: getattr(transform, name) for name in ("name", "input_dim", "dim", "seed")}
    form |= {"options": transform.options, "state": transform.state()}
    return vars(measured) | {"transform": form, "worst": list(map(vars, measured.worst))}


@_route("POST /duplicates", "long", shapes.Duplicates)
def duplicates(index: jlindex.Searchable, body: bodies.Copies, progress: OnProgress) -> Any:
    """Groups of exact and near copies, the largest group first."""
    groups = _whole(index).duplicates(progress=progress, **body.given())
    return {"groups": list(groups), "radius": groups.radius}


@_route("POST /outliers", "long", shapes.Hits)
def outliers(index: jlindex.Searchable, body: bodies.Ranking, progress: OnProgress) -> Any:
    """The most isolated rows first."""
    return _whole(index).outliers(progress=progress, **body.given())


@_route("POST /knn-graph", "long")
def knn_graph(index: jlindex.Searchable, body: bodies.Graph, progress: OnProgress) -> Any:
    """Every row's k nearest other rows, as places in `ids`."""
    if index.count(body.where) * body.k > limits.MAX_LINKS:
        raise InputError(f"rows times k must be at most {limits.MAX_LINKS:,}")
    return vars(_whole(index).knn_graph(progress=progress, **body.given()))


@_route("POST /cluster", "long")
def cluster(index: jlindex.Searchable, body: bodies.Cluster, progress: OnProgress) -> Any:
    """k-means on the projections: a label for each of `ids`."""
    return vars(_whole(index).cluster(progress=progress, **body.given()))


@_route("POST /mislabeled", "long", shapes.Hits)
def mislabeled(index: jlindex.Searchable, body: bodies.Labels, progress: OnProgress) -> Any:
    """The rows whose neighbours vote for another label, each with that `suggestion`."""
    return _whole(index).mislabeled(body.key, body.count, where=body.where, progress=progress)


@_route("GET /sources", "read")
def sources(index: jlindex.Searchable) -> Any:
    """The sources that the index is kept in step with, without their folders."""
    found = map(vars, _whole(index).sources())
    return {"sources": [{key: each[key] for key in each if key != "folder"} for each in found]}


@_route("POST /remove-source", "write", shapes.Deleted)
def remove_source(index: jlindex.Searchable, body: bodies.Named, progress: OnProgress) -> Any:
    """Forget a source, and delete its rows."""
    return {"deleted": _whole(index).remove_source(body.name, progress=progress)}


def _alike(parts: Iterator[Any], key: str) -> list[Any]:
    given = list(parts)
    if any(getattr(body, key) != getattr(given[0], key) for body in given):
        raise InputError(f"all the messages of one write must have the same {key}")
    return given


def _records(rows: list[jlindex.Record]) -> dict[str, Any]:
    return {"records": list(map(vars, rows))}


def _info(info: jlindex.Info) -> dict[str, Any]:
    """The server's own paths are not for its clients."""
    return {key: value for key, value in forms.info_form(info).items() if key != "path"}
