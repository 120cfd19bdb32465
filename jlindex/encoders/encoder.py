"""An encoder as an index remembers it: a name and a fingerprint. Its model loads at first use."""

import dataclasses
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from jlindex.checks.limits import MAX_METADATA_BYTES
from jlindex.checks.vectors import as_rows, is_sparse
from jlindex.encoders import pictures
from jlindex.encoders.failures import failures_of
from jlindex.encoders.model import PICTURES, TEXT, EncoderModel
from jlindex.encoders.names import OBJECT, PIXELS, full_name, load_model, split_name
from jlindex.encoders.objects import ObjectModel
from jlindex.encoders.recipe import Recipe
from jlindex.encoders.transformer import TransformerModel, is_of_class
from jlindex.errors import InputError, JLIndexError, MissingExtraError, StateError
from jlindex.progress import ProgressCallback

# Stored fingerprints come from these probes, folded in this way, so neither may ever change.
_PROBE_TEXTS = ("The quick brown fox jumps over the lazy dog.", "Water boils at 100 degrees.")
_PROBE_SIDE = 64
_FOLDED_WIDTH = 32
# Other hardware or half precision moves a fingerprint by about 1%, and another model by over 50%.
_FINGERPRINT_TOLERANCE = 0.1
# OpenAI takes this many tokens in one request, and a token has at least one byte.
_BATCH_BYTES = 300_000
_COMMIT = re.compile(r"[0-9a-f]{40}")
_LOADING = threading.Lock()


class VectorCache(Protocol):
    def vectors(self, items: list[Any], encode: Callable[[list[Any]], np.ndarray]) -> np.ndarray:
        """A vector for each item. Those that it does not have go to `encode`."""


@dataclass(frozen=True)
class Encoder:
    """What turns an index's texts or pictures into vectors."""

    name: str
    """As it was given to `create`, or "object:" and the name of a class."""
    width: int
    takes: tuple[str, ...]
    """"text", "pictures" or both."""
    fingerprint: tuple[float, ...] = field(repr=False)
    """A digest of its vectors for some fixed inputs, by which another model is told from it."""
    _loaded: list[EncoderModel] = field(default_factory=list, repr=False, compare=False)
    _: KW_ONLY
    revision: str | None = field(default=None, repr=False)
    """The commit, for a model from the hub."""
    _recipe: Recipe | None = field(default=None, repr=False)
    _cache: VectorCache | None = field(default=None, repr=False, compare=False)

    def encode(
        self,
        items: Sequence[Any],
        *,
        as_queries: bool = False,
        on_progress: Callable[[int], None] | None = None,
    ) -> np.ndarray:
        """A float32 row for each text or picture. `on_progress` gets how many are done."""
        sizes = [_checked_size(item) for item in items]
        model = self._model()
        encode = partial(_vectors, self.name, model, width=self.width, as_queries=as_queries)
        cache = None if as_queries or model.is_cheap else self._cache
        vectors = np.empty((len(items), self.width), np.float32)
        for part in _batches(sizes, model):
            if on_progress is not None:
                on_progress(part.start)
            some = [self._prepared(item) for item in items[part]]
            vectors[part] = encode(some) if cache is None else cache.vectors(some, encode)
        return vectors

    @property
    def token_limit(self) -> int | None:
        """How many tokens of a row's text the model reads. None if it has no known limit."""
        return self._model().token_limit

    def count_tokens(self, text: str) -> int:
        """How much of `token_limit` the text takes, or at most takes."""
        return self._model().count_tokens(valid_unicode(text))

    def _prepared(self, item: Any) -> Any:
        if isinstance(item, str) and TEXT in self.takes:
            return valid_unicode(item)
        if PICTURES not in self.takes or not (isinstance(item, str) or pictures.is_picture(item)):
            takes = " and ".join(self.takes)
            raise InputError(f"the encoder {self.name} takes {takes}, not {item!r:.60}")
        try:
            return pictures.for_encoder(item)
        except JLIndexError as error:
            if isinstance(item, str | Path) and not isinstance(error, MissingExtraError):
                raise type(error)(f"{item}: {error}") from error
            raise

    def _model(self) -> EncoderModel:
        if not self._loaded:
            if self.name.startswith(OBJECT):
                raise StateError(
                    f"this index's encoder is an object ({self.name.removeprefix(OBJECT)}), "
                    "which is not stored: pass it again, as in jlindex.open(path, encoder=...)"
                )
            with _LOADING:
                if not self._loaded:
                    lend_model(_named(self.name, self, named_by_user=False), self)
        return self._loaded[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return load_encoder, (dump_encoder(self),)


def make_encoder(
    given: Any, *, stored: Encoder | None = None, progress: ProgressCallback | None = None
) -> Encoder:
    """From what the user passed as `encoder`. Its model is loaded, and downloaded if need be.

    Where it is meant as an index's `stored` encoder, it takes that one's revision and settings.
    """
    if isinstance(given, Encoder):
        return given
    if isinstance(given, str):
        return _named(full_name(given), stored, named_by_user=True, progress=progress)
    is_transformer = is_of_class(given, "SentenceTransformer")
    model = TransformerModel(given) if is_transformer else ObjectModel(given)
    return _measured(OBJECT + getattr(given, "__name__", type(given).__name__), model)


def is_same_model(one: Encoder, other: Encoder) -> bool:
    """Whether their vectors can be compared."""
    return _difference(one, other) <= _FINGERPRINT_TOLERANCE


def require_same(given: Encoder, stored: Encoder) -> None:
    if not is_same_model(given, stored):
        revision = f", at the revision {stored.revision}" if stored.revision else ""
        raise InputError(
            f"the encoder {given.name} gives other vectors than the model that this index was "
            f"made with ({stored.name}{revision}): use that model, or `reencode` the index"
        )


def as_stored(given: Encoder, stored: Encoder) -> Encoder:
    """The given encoder, behaving as it did when the index was made. Another model is refused."""
    older = given._loaded[0].older_behaviour() if given._loaded else None
    if older is not None and given.fingerprint != stored.fingerprint:
        both = (given, _measured(given.name, older))
        given = min(both, key=lambda each: _difference(each, stored))
    require_same(given, stored)
    return dataclasses.replace(given, fingerprint=stored.fingerprint)


def lend_model(given: Encoder, stored: Encoder) -> None:
    """Let a stored encoder use the model of another, if it is the same model."""
    stored._loaded[:] = as_stored(given, stored)._loaded or stored._loaded


def with_cache(encoder: Encoder, cache: VectorCache) -> Encoder:
    """The same encoder and model, whose rows pass through the cache."""
    return dataclasses.replace(encoder, _cache=cache)


def given_object(encoder: Encoder) -> Any:
    """The user's own object behind an encoder, if it has one."""
    is_object = encoder.name.startswith(OBJECT) and encoder._loaded
    return getattr(encoder._loaded[0], "given", None) if is_object else None


def image_shape_of(encoder: Encoder) -> tuple[int, ...] | None:
    """The shape in which its vectors are pictures themselves."""
    return pictures.THUMBNAIL_SHAPE if encoder.name == PIXELS else None


def valid_unicode(text: str) -> str:
    """A tokenizer takes no lone surrogate."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def dump_encoder(encoder: Encoder) -> dict[str, Any]:
    stored: dict[str, Any] = {
        "name": encoder.name,
        "width": encoder.width,
        "takes": list(encoder.takes),
        "fingerprint": list(encoder.fingerprint),
    }
    if encoder.revision is not None:
        stored["revision"] = encoder.revision
    if encoder._recipe is not None:
        stored["recipe"] = dataclasses.asdict(encoder._recipe)
    return stored


def load_encoder(stored: dict[str, Any]) -> Encoder:
    """Nothing is imported, run or fetched."""
    revision = str(stored.get("revision"))
    return Encoder(
        str(stored["name"]),
        int(stored["width"]),
        tuple(map(str, stored["takes"])),
        tuple(map(float, stored["fingerprint"])),
        revision=revision if _COMMIT.fullmatch(revision) else None,
        _recipe=Recipe.from_json(stored["recipe"]) if "recipe" in stored else None,
    )


def _named(
    name: str,
    stored: Encoder | None,
    *,
    named_by_user: bool,
    progress: ProgressCallback | None = None,
) -> Encoder:
    revision = stored.revision if stored and stored.name == name else None
    # A model that has moved to another folder keeps its settings.
    is_same_kind = stored is not None and split_name(stored.name)[0] == split_name(name)[0]
    recipe = stored._recipe if stored and is_same_kind else None
    with failures_of(f"loading the encoder {name}"):
        model = load_model(
            name, revision=revision, recipe=recipe, named_by_user=named_by_user, progress=progress
        )
    return _measured(name, model)


def _measured(name: str, model: EncoderModel) -> Encoder:
    if not model.takes:
        raise InputError(f"the encoder {name} takes neither text nor pictures")
    vectors = _vectors(name, model, _PROBE_TEXTS if TEXT in model.takes else _probe_pictures())
    count, width = vectors.shape
    padded = np.pad(vectors.astype(np.float64), ((0, 0), (0, -width % _FOLDED_WIDTH)))
    folded = padded.reshape(count, -1, _FOLDED_WIDTH).sum(axis=1)
    fingerprint = tuple(float(f"{value:.4g}") for value in folded.ravel())
    return Encoder(
        name,
        width,
        model.takes,
        fingerprint,
        [model],
        revision=model.revision,
        _recipe=model.recipe,
    )


def _difference(given: Encoder, stored: Encoder) -> float:
    """The distance between their fingerprints, as a share of the stored one's length."""
    new, old = np.array(given.fingerprint), np.array(stored.fingerprint)
    if (given.width, new.shape) != (stored.width, old.shape):
        return np.inf
    return float(np.linalg.norm(new - old) / max(np.linalg.norm(old), np.finfo(np.float32).tiny))


def _probe_pictures() -> list[Any]:
    down, across = np.indices((_PROBE_SIDE, _PROBE_SIDE)) * (256 // _PROBE_SIDE)
    colours = np.dstack([down, across, down ^ across]).astype(np.uint8)
    return [pictures.pillow().fromarray(each) for each in (colours, 255 - colours)]


def _checked_size(item: Any) -> int:
    """The bytes of a text. One that no row could hold is refused before any work."""
    if not isinstance(item, str):
        return 0
    size = len(item) if item.isascii() else len(item.encode(errors="replace"))
    if size > MAX_METADATA_BYTES:
        raise InputError(
            f"a text can have {MAX_METADATA_BYTES:,} bytes, and {item[:20]!r}... has {size:,}"
        )
    return size


def _batches(sizes: list[int], model: EncoderModel) -> Iterator[slice]:
    """The model's batch size is read anew each time, since a server may have lowered it."""
    start = 0
    while start < len(sizes):
        totals = np.cumsum(sizes[start : start + model.batch_size])
        stop = start + max(1, int(np.searchsorted(totals, _BATCH_BYTES, side="right")))
        yield slice(start, stop)
        start = stop


def _vectors(
    name: str,
    model: EncoderModel,
    items: Sequence[Any],
    *,
    width: int | None = None,
    as_queries: bool = False,
) -> np.ndarray:
    with failures_of(f"the encoder {name}"):
        given = model.encode(items, as_queries=as_queries)
    rows = as_rows(given, width=width, what="encoded vectors")
    if rows.shape[0] != len(items):
        raise InputError(f"the encoder gave {rows.shape[0]:,} vectors for {len(items):,} items")
    return rows.toarray() if is_sparse(rows) else rows
