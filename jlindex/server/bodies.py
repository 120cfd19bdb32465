"""The JSON that the routes take. A key has the name of its Python argument."""

import base64
import functools
import math
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    GetJsonSchemaHandler,
    PlainValidator,
    PositiveInt,
    Tag,
    ValidationInfo,
    WrapValidator,
    create_model,
    model_validator,
)

from jlindex.checks.limits import MAX_SPARSE_WIDTH
from jlindex.errors import unknown_name
from jlindex.fronts import wire
from jlindex.search.options import OPTIONS
from jlindex.server import limits
from jlindex.settings import Settings


class Body(BaseModel):
    """Nothing is coerced, and a misspelt key is refused with the nearest valid one."""

    model_config = ConfigDict(strict=True, extra="forbid")
    one_of: ClassVar[tuple[str, ...]] = ()
    together: ClassVar[tuple[tuple[str, str], ...]] = ()  # keys that may come as a pair

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise ValueError("a JSON object is expected")
        known, exclusive, choices = _keys_of(cls)
        if not given.keys() <= known:
            raise unknown_name("key", min(given.keys() - known)[:60], cls.model_fields)
        chosen = {key for key in given.keys() & exclusive if given[key] is not None}
        if choices and chosen not in choices:
            both = "".join(f", or {first} with {second}" for first, second in cls.together)
            raise ValueError(f"give exactly one of {', '.join(cls.one_of)}{both}")
        return given

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        _, exclusive, choices = _keys_of(cls)
        if choices:
            handler.resolve_ref_schema(schema)["oneOf"] = [
                {
                    "required": sorted(keys),
                    "properties": {
                        key: {"not": {"type": "null"}} if key in keys else {"type": "null"}
                        for key in sorted(exclusive)
                    },
                }
                for keys in choices
            ]
        return schema

    def given(self, *names: str) -> dict[str, Any]:
        """The keys that the request has, of these or of all, as keyword arguments."""
        given = self.model_fields_set
        return {name: getattr(self, name) for name in (given & set(names) if names else given)}


@functools.cache
def _keys_of(body: type[Body]) -> tuple[set[str], set[str], list[set[str]]]:
    """All its keys, those that exclude each other, and the sets of those that may be given."""
    choices = [*({key} for key in body.one_of), *map(set, body.together)]
    return set(body.model_fields), set().union(*choices), choices


def _list(most: int | None = None) -> Any:
    # Stopping at the first fault keeps a long bad list from making as long a list of errors.
    return Field(max_length=most, fail_fast=True)


def _id(given: Any) -> int | str:
    if type(given) not in (int, str):
        raise ValueError("an id must be a whole number or text")
    return given


def _picture(given: Any) -> bytes:
    try:
        return base64.b64decode("".join(given.split()), validate=True)
    except (AttributeError, ValueError):
        raise ValueError("a picture must be a file in base64") from None


class SparseVector(Body):
    """The non-zero values and their columns, from 0. Only an empty index needs `input_dim`."""

    indices: Annotated[list[int], _list()]
    values: Annotated[list[float], _list()]
    input_dim: int | None = None


def _or_bytes(dimensions: int, most: int | None = None) -> WrapValidator:
    """Lets a field of a binary request name an array among its bytes."""

    def validate(given: Any, as_json: Callable[[Any], Any], info: ValidationInfo) -> Any:
        if info.context is None or not isinstance(given, dict) or "dtype" not in given:
            return as_json(given)
        array = wire.array_in(info.context, given)
        if array.ndim != dimensions or (most and len(array) > most):
            raise ValueError(f"an array of the shape {array.shape} does not fit here")
        return array

    return WrapValidator(validate)


Id = Annotated[int | str, PlainValidator(_id, json_schema_input_type=int | str)]
Ids = Annotated[list[Id], _list(limits.MAX_ROWS)]
Vector = Annotated[
    Annotated[list[float], _list(), Tag("dense")] | Annotated[SparseVector, Tag("sparse")],
    Discriminator(lambda given: "sparse" if isinstance(given, dict | SparseVector) else "dense"),
]
Picture = Annotated[bytes, PlainValidator(_picture, json_schema_input_type=str)]
Metadata = dict[str, Any]
Where = Annotated[
    dict[str, Any] | None,
    Field(description="A filter on metadata.", examples=[{"year": {"$gte": 2020}}]),
]
K = Annotated[int, Field(ge=1, le=limits.MAX_K)]


class Filtered(Body):
    where: Where = None


class Contents(Body):
    vectors: (
        Annotated[list[Vector], _list(limits.MAX_ROWS), _or_bytes(2, limits.MAX_ROWS)] | None
    ) = None
    texts: Annotated[list[str], _list(limits.MAX_ROWS)] | None = None
    pictures: Annotated[list[Picture], _list(limits.MAX_ROWS)] | None = None

    @property
    def count(self) -> int:
        return len(self.pictures or self.texts or () if self.vectors is None else self.vectors)


class Queries(Contents):
    @model_validator(mode="after")
    def _few(self) -> Self:
        if self.count > limits.MAX_QUERIES:
            raise ValueError(f"give at most {limits.MAX_QUERIES} queries, not {self.count}")
        return self


_option_fields: dict[str, Any] = {
    name: (option.type, Field(option.default, description=option.metadata["help"]))
    for name, option in OPTIONS.items()
}
_Options: Any = create_model("Options", __base__=Filtered, **_option_fields)
_OPTION_NAMES = frozenset(_Options.model_fields)


class SearchOptions(_Options):
    k: Annotated[K | None, Field(description="Null for all hits within the radius.")] = 10

    @property
    def depth(self) -> int:
        """The hits of one query, with those of the pages before."""
        return (self.offset + (self.k or 0)) * self.per_group

    @model_validator(mode="after")
    def _shallow(self) -> Self:
        if self.depth > limits.MAX_K:
            raise ValueError(f"(offset + k) * per_group must be at most {limits.MAX_K:,}")
        return self

    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("k", *self.model_fields_set & _OPTION_NAMES)}


class Search(SearchOptions):
    """One query: a vector, a text, a picture, or the id of a stored row, which is left out.

    Beside a vector or a picture, the text gives the keywords. Beside a text, `keyword_text` does.
    """

    one_of = ("vector", "text", "picture", "id")
    together = (("vector", "text"), ("picture", "text"), ("text", "keyword_text"))
    vector: Annotated[Vector, _or_bytes(1)] | None = None
    text: str | None = None
    picture: Picture | None = None
    id: Id | None = None
    keyword_text: str | None = None


class BatchSearch(SearchOptions, Queries):
    """Many queries, in the forms of /search."""

    one_of = ("vectors", "texts", "pictures")
    together = (("vectors", "texts"), ("pictures", "texts"), ("texts", "keyword_texts"))
    k: K = 10
    keyword_texts: Annotated[list[str], _list(limits.MAX_QUERIES)] | None = None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if (hits := self.count * self.depth) > limits.MAX_HITS:
            what = "k" if self.depth == self.k else "(offset + k) * per_group"
            raise ValueError(f"queries times {what} is {hits:,}, but at most {limits.MAX_HITS:,}")
        return self


class Layout(Body):
    """What the columns of an empty index's first rows mean, as /layout gives it."""

    input_dim: Annotated[int, Field(ge=1, le=MAX_SPARSE_WIDTH)]
    image_shape: Annotated[list[PositiveInt], Field(min_length=2, max_length=3)] | None = None
    first_column: Annotated[int, Field(ge=0, le=1)] | None = None
    text: str | None = None
    column_names: Annotated[list[str], _list()] | None = None

    @model_validator(mode="after")
    def _of_one_width(self) -> Self:
        widths = {self.image_shape and math.prod(self.image_shape), len(self.column_names or ())}
        if widths - {None, 0, self.input_dim}:
            raise ValueError("the image_shape and the column_names must fit the input_dim")
        return self


class Rows(Contents):
    """Vectors, texts or pictures, with ids and metadata if you like. An upsert needs the ids."""

    one_of = ("vectors", "texts", "pictures")
    ids: Ids | None = None
    metadata: Annotated[list[Metadata | None], _list(limits.MAX_ROWS)] | None = None
    layout: Layout | None = None
    total: Annotated[PositiveInt | None, Field(description="The rows of all the parts.")] = None


class Tune(Queries):
    """Real queries; or `forget`, to drop those that are kept."""

    one_of = ("vectors", "texts", "forget", "pictures")
    forget: Literal[True] | None = None


class Evaluate(Contents, Filtered):
    k: K = 10
    confidence: float | None = None
    target_recall: float | None = None


_SETTINGS = (*(each.name for each in fields(Settings)), "keywords", "language")
_setting_fields: dict[str, Any] = dict.fromkeys(_SETTINGS, (Any, None))
Build: Any = create_model("Build", __base__=Body, **_setting_fields)


class Update(Body):
    ids: Ids
    metadata: Annotated[list[Metadata | None], _list(limits.MAX_ROWS)]
    merge: Annotated[bool, Field(description="Keep the keys that are left out.")] = False


class Get(Body):
    ids: Ids
    skip_missing: bool = False


class Page(Filtered):
    offset: int = 0
    limit: Annotated[int, Field(le=limits.MAX_ROWS)] = 100


class Delete(Filtered):
    """Ids, a filter, or both: then a row must match both."""

    ids: Ids | None = None


class Pairs(Body):
    pairs: Annotated[int, Field(ge=1, le=limits.MAX_PAIRS)] = 100_000
    eps: Annotated[float | None, Field(gt=0, le=1)] = None
    seed: Annotated[int, Field(ge=0)] = 0


class Histogram(Pairs):
    bins: Annotated[int, Field(ge=1, le=limits.MAX_BINS)] = 20


class Copies(Filtered):
    radius: float | None = None


class Ranking(Filtered):
    count: Annotated[int, Field(le=limits.MAX_HITS)] = 100


class Labels(Ranking):
    key: str


class Named(Body):
    name: str


class Graph(Filtered):
    k: K = 10


class Cluster(Filtered):
    k: K
    seed: int = 0
