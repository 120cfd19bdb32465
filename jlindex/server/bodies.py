"""The JSON that the routes take and give. A key has the name of its Python argument."""

import base64
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    GetJsonSchemaHandler,
    PlainValidator,
    Tag,
    create_model,
    model_validator,
)

from jlindex.errors import unknown_name
from jlindex.search.options import OPTIONS
from jlindex.server import limits


class Body(BaseModel):
    """Nothing is coerced, and a misspelt key is refused with the nearest valid one."""

    model_config = ConfigDict(strict=True, extra="forbid")
    one_of: ClassVar[tuple[str, ...]] = ()
    pairs: ClassVar[tuple[tuple[str, str], ...]] = ()  # of `one_of`, which may come together

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise ValueError("a JSON object is expected")
        for key in given:
            if key not in cls.model_fields:
                raise unknown_name("key", key[:60], cls.model_fields)
        chosen = {key for key in cls.one_of if given.get(key) is not None}
        if cls.one_of and len(chosen) != 1 and chosen not in map(set, cls.pairs):
            both = "".join(f", or {first} with {second}" for first, second in cls.pairs)
            raise ValueError(f"give exactly one of {', '.join(cls.one_of)}{both}")
        return given

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        if cls.one_of:
            choices = [*((key,) for key in cls.one_of), *cls.pairs]
            handler.resolve_ref_schema(schema)["oneOf"] = [
                {
                    "required": list(keys),
                    "properties": {
                        key: {"not": {"type": "null"}} if key in keys else {"type": "null"}
                        for key in cls.one_of
                    },
                }
                for keys in choices
            ]
        return schema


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
        raise ValueError("a picture must be a PNG, JPEG or WebP file in base64") from None


class SparseVector(Body):
    """The non-zero values and their columns, from 0. Only an empty index needs `input_dim`."""

    indices: Annotated[list[int], _list()]
    values: Annotated[list[float], _list()]
    input_dim: int | None = None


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


_option_fields: dict[str, Any] = {
    name: (option.type, Field(option.default, description=option.metadata["help"]))
    for name, option in OPTIONS.items()
}
_Options: Any = create_model("Options", __base__=Body, **_option_fields)


class SearchOptions(_Options):
    k: Annotated[int, Field(ge=1, le=limits.MAX_K)] = 10
    where: Where = None

    @property
    def depth(self) -> int:
        """The hits of one query, with those of the pages before."""
        return (self.offset + self.k) * self.per_group

    @model_validator(mode="after")
    def _shallow(self) -> Self:
        if self.depth > limits.MAX_K:
            raise ValueError(f"(offset + k) * per_group must be at most {limits.MAX_K:,}")
        return self

    def options(self) -> dict[str, Any]:
        given = self.model_fields_set & SearchOptions.model_fields.keys()
        return {name: getattr(self, name) for name in ("k", *given)}


class Search(SearchOptions):
    """One query: a vector, a text, a picture, or the id of a stored row, which is left out.

    Beside a vector or a picture, the text gives the keywords.
    """

    one_of = ("vector", "text", "picture", "id")
    pairs = (("vector", "text"), ("picture", "text"))
    vector: Vector | None = None
    text: str | None = None
    picture: Picture | None = None
    id: Id | None = None


class BatchSearch(SearchOptions):
    """Many queries, as vectors, as texts, or as vectors with a text of keywords for each."""

    one_of = ("vectors", "texts")
    pairs = (("vectors", "texts"),)
    vectors: Annotated[list[Vector], _list(limits.MAX_QUERIES)] | None = None
    texts: Annotated[list[str], _list(limits.MAX_QUERIES)] | None = None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if (hits := len(self.vectors or self.texts or ()) * self.depth) > limits.MAX_HITS:
            what = "k" if self.depth == self.k else "(offset + k) * per_group"
            raise ValueError(f"queries times {what} is {hits:,}, but at most {limits.MAX_HITS:,}")
        return self


class Rows(Body):
    """Vectors, texts or pictures, with ids and metadata if you like. An upsert needs the ids."""

    one_of = ("vectors", "texts", "pictures")
    vectors: Annotated[list[Vector], _list(limits.MAX_ROWS)] | None = None
    texts: Annotated[list[str], _list(limits.MAX_ROWS)] | None = None
    pictures: Annotated[list[Picture], _list(limits.MAX_ROWS)] | None = None
    ids: Ids | None = None
    metadata: Annotated[list[Metadata | None], _list(limits.MAX_ROWS)] | None = None


class Tune(Body):
    """Real queries, as vectors or as texts; or `forget`, to drop those that are kept."""

    one_of = ("vectors", "texts", "forget")
    vectors: Annotated[list[Vector], _list(limits.MAX_QUERIES)] | None = None
    texts: Annotated[list[str], _list(limits.MAX_QUERIES)] | None = None
    forget: Literal[True] | None = None


class Update(Body):
    ids: Ids
    metadata: Annotated[list[Metadata | None], _list(limits.MAX_ROWS)]
    merge: Annotated[bool, Field(description="Keep the keys that are left out.")] = False


class Get(Body):
    ids: Ids
    skip_missing: bool = False


class Count(Body):
    where: Where = None


class Delete(Body):
    """Ids, a filter, or both: then a row must match both."""

    ids: Ids | None = None
    where: Where = None


# The answers are described here, and made by `Hits.to_dict` and `forms`.


class Hit(BaseModel):
    id: int | str
    distance: Annotated[float | None, Field(description="Null for a keyword hit.")]
    metadata: Metadata | None
    score: Annotated[float | None, Field(description="Only in keyword and hybrid hits.")] = None


class Hits(BaseModel):
    hits: list[Hit]


class Results(BaseModel):
    results: list[Hits]


class Record(BaseModel):
    id: int | str
    vector: Vector | None
    metadata: Metadata


class Records(BaseModel):
    records: list[Record]


class Stored(BaseModel):
    ids: list[int | str]


class Updated(BaseModel):
    updated: int


class Deleted(BaseModel):
    deleted: int


class Counted(BaseModel):
    count: int


class Health(BaseModel):
    status: Literal["ok"]


class Refusal(BaseModel):
    detail: str
