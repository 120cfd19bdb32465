"""The state document: which bytes of which files are committed, and in which format."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from jlindex.checks.dtypes import DEFAULT_DTYPE
from jlindex.errors import DamagedError, NewerFormatError
from jlindex.store.database import fetch_on
from jlindex.store.schema import DATABASE, checksum, damaged, state_table, tables
from jlindex.text.languages import DEFAULT_LANGUAGE, LANGUAGES
from jlindex.text.terms import RECIPE

APPLICATION_ID = 0x4A4C4958  # "JLIX"
FIRST_FORMAT = 1
"""An index begins in this format and stays in it until it needs a feature."""
FORMAT_VERSION = 2
"""The newest format that this release reads. It lists the features that a reader must know."""
FEATURES = frozenset({"queries", "encoder", "keywords", "postings", "language", "dtype"})
"""The features that this release knows. Each has the name of its file's role, or of its key."""
POSTINGS = "postings"
"""With a number from 0, the role of each file of the keyword index."""

_SELECT_VERSION = "SELECT version FROM state LIMIT 1"
_SELECT_STATE = sa.select(state_table)
_UPDATE_STATE = sa.update(state_table)


@dataclass(frozen=True)
class CommittedFile:
    """A file's name, how many of its first bytes are committed, and their checksum."""

    name: str
    size: int = 0
    crc: int = 0


@dataclass(frozen=True)
class State:
    """Everything about one commit that is not a row."""

    settings: dict[str, Any]
    version: int = 1  # counts commits
    epoch: int = 0  # changes when a row number's metadata may have changed
    generation: int = 0  # changes when rows are numbered anew
    width: int | None = None
    sparse: bool = False
    rows: int = 0  # deleted ones included
    deleted: int = 0
    next_id: int = 0
    has_metadata: bool = False
    files: dict[str, CommittedFile] = field(default_factory=dict)  # by role
    plan: dict[str, Any] | None = None
    encoder: dict[str, Any] | None = None
    keywords: tuple[str, ...] = ()  # the metadata keys whose words are indexed
    postings: str | None = None  # the recipe of their terms; None if an earlier release did it
    first_waiting_row: int | None = None  # the postings lack the words of the rows from here on
    language: str = DEFAULT_LANGUAGE
    features: frozenset[str] | None = None  # None in format 1
    unknown: dict[str, Any] = field(default_factory=dict)  # a later release's keys, kept for it

    @property
    def format_version(self) -> int:
        return FIRST_FORMAT if self.features is None else FORMAT_VERSION

    @property
    def dtype(self) -> str:
        """Of the values in the vectors file."""
        return str(self.settings.get("dtype", DEFAULT_DTYPE))

    @property
    def postings_roles(self) -> list[str]:
        """The oldest first."""
        count = sum(role.startswith(POSTINGS) for role in self.files)
        return [f"{POSTINGS}{place}" for place in range(count)]


# These are in the document only while that feature is in use.
_FEATURE_KEYS = ("encoder", "keywords", "postings", "language")
_WAITING_KEY = "first_waiting_row"  # only while there is one
_FORMAT_1_KEYS = tuple(
    each.name
    for each in dataclasses.fields(State)
    if each.name not in (*_FEATURE_KEYS, _WAITING_KEY, "features", "unknown")
)


def first_state(
    settings: dict[str, Any], encoder: dict[str, Any] | None, keys: tuple[str, ...], language: str
) -> State:
    """That of a new index. It is in format 1 unless it needs a feature."""
    plain = State(settings)
    recipe = RECIPE if keys else None
    state = State(settings, encoder=encoder, keywords=keys, postings=recipe, language=language)
    features = frozenset(key for key in _FEATURE_KEYS if getattr(state, key) != getattr(plain, key))
    features |= settings.keys() & FEATURES
    return dataclasses.replace(state, features=features or None)


def lay_out(connection: sa.Connection, state: State) -> None:
    """Make the tables of a new index."""
    connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")
    write_format_version(connection, state)
    for table in tables.tables.values():  # `create_all` would run a host program's listeners
        connection.execute(sa.schema.CreateTable(table))
    connection.execute(sa.insert(state_table), _table_row(state))


def read_version(connection: sa.Connection) -> int:
    """The number of the commit that the connection sees."""
    [(version,)] = fetch_on(connection, _SELECT_VERSION) or [(None,)]
    if not isinstance(version, int):
        raise damaged("its state cannot be read")
    return version


def read_state(connection: sa.Connection, folder: Path) -> State:
    """Raises NewerFormatError if the index has a format or a feature that this release lacks."""
    format_version = _read_format_version(connection, folder)
    stored = connection.execute(_SELECT_STATE).all()
    try:
        [(version, epoch, crc, text)] = stored
        document = json.loads(text)
        if (version, epoch, crc) != (document["version"], document["epoch"], checksum(text)):
            raise damaged("its state does not match its checksum")
        features = None
        if format_version > FIRST_FORMAT:
            features = frozenset(document.pop("features"))
            _require_known(features, folder)
        known = {key: document.pop(key) for key in _FORMAT_1_KEYS}
        known |= {key: document.pop(key) for key in _FEATURE_KEYS if key in (features or ())}
        known[_WAITING_KEY] = document.pop(_WAITING_KEY, None)
        known["keywords"] = tuple(known.get("keywords", ()))
        known["files"] = {role: CommittedFile(**file) for role, file in known["files"].items()}
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise damaged("its state cannot be read") from error
    if document and features is None:
        raise damaged("its state does not match its format version")
    if known.get("language", DEFAULT_LANGUAGE) not in LANGUAGES:
        raise NewerFormatError(
            f"{folder} has keywords in {known['language']!r}, for which this PyStemmer has no "
            "stemmer: upgrade PyStemmer to open it"
        )
    return State(**known, features=features, unknown=document)


def write_state(connection: sa.Connection, state: State) -> None:
    connection.execute(_UPDATE_STATE, _table_row(state))


def write_format_version(connection: sa.Connection, state: State) -> None:
    """SQLite commits this pragma, or rolls it back, with the rest of the transaction."""
    connection.exec_driver_sql(f"PRAGMA user_version = {state.format_version}")


def _read_format_version(connection: sa.Connection, folder: Path) -> int:
    ours = connection.exec_driver_sql("PRAGMA application_id").scalar() == APPLICATION_ID
    version: int = connection.exec_driver_sql("PRAGMA user_version").scalar_one()
    if not ours or version < FIRST_FORMAT:
        raise DamagedError(f"{folder / DATABASE} is damaged, or was not made by jlindex")
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{folder} is in format version {version}, and this jlindex reads version "
            f"{FORMAT_VERSION}: it was written by a newer jlindex, so upgrade to open it"
        )
    return version


def _require_known(features: frozenset[str], folder: Path) -> None:
    if lacking := sorted(features - FEATURES):
        raise NewerFormatError(
            f"{folder} uses {', '.join(map(repr, lacking))}, which this jlindex does not have: "
            "it was written by a newer jlindex, so upgrade to open it"
        )


def _table_row(state: State) -> dict[str, Any]:
    document = {key: getattr(state, key) for key in _FORMAT_1_KEYS}
    if state.features is not None:
        document |= {"features": sorted(state.features), **state.unknown}
        document |= {key: getattr(state, key) for key in _FEATURE_KEYS if key in state.features}
    if state.first_waiting_row is not None:
        document[_WAITING_KEY] = state.first_waiting_row
    text = json.dumps(document, default=vars)
    return {"version": state.version, "epoch": state.epoch, "crc": checksum(text), "document": text}
