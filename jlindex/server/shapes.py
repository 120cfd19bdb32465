"""The answers, as /openapi.json describes them. `answers.py` makes them."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from jlindex.server.bodies import Metadata, Vector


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


class Duplicates(BaseModel):
    groups: list[list[int | str]]
    radius: float


class Names(BaseModel):
    indexes: list[str]


class Health(BaseModel):
    status: Literal["ok"]


class Refusal(BaseModel):
    detail: str
    error: Annotated[str | None, Field(description="The library's class of error.")] = None
