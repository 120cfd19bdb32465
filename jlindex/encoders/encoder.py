"""An encoder as an index remembers it: a name and a fingerprint. Its model loads at first use."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jlindex.checks.vectors import as_rows, is_sparse
from jlindex.encoders import pictures
from jlindex.encoders.model import PICTURES, TEXT, Model
from jlindex.encoders.objects import ObjectModel
from jlindex.encoders.pixels import PixelModel
from jlindex.encoders.static import static_model
from jlindex.encoders.transformer import TransformerModel, is_transformer, load_transformer
from jlindex.errors import InputError, JLIndexError, MissingExtraError, StateError, unknown_name

STATIC = "static"
PIXELS = "pixels"
TRANSFORMER = "sentence-transformers:"
"""The name or the folder of the model follows this."""
OBJECT = "object:"
_BUILT_IN: dict[str, Callable[[], Model]] = {STATIC: static_model, PIXELS: PixelModel}

# Stored fingerprints come from these probes, folded in this way, so neither may ever change.
_PROBE_TEXTS = ("The quick brown fox jumps over the lazy dog.", "Water boils at 100 degrees.")
_PROBE_SIDE = 64
_FOLDED_WIDTH = 32
# Other hardware or half precision moves a fingerprint by about 1%, and another model by over 50%.
_FINGERPRINT_TOLERANCE = 0.1
_LOADING = threading.Lock()


@dataclass(frozen=True)
class Encoder:
    """What turns an index's texts or pictures into vectors."""

    name: str
    """"static", "pixels", "sentence-transformers:NAME", or "object:" and the name of a class."""
    width: int
    takes: tuple[str, ...]
    """"text", "pictures" or both."""
    fingerprint: tuple[float, ...] = field(repr=False)
    """A digest of its vectors for some fixed inputs, by which another model is told from it."""
    _loaded: list[Model] = field(default_factory=list, repr=False, compare=False)

    def encode(
        self,
        items: Sequence[Any],
        *,
        as_queries: bool = False,
        on_progress: Callable[[int], None] | None = None,
    ) -> np.ndarray:
        """A float32 row for each text or picture. `on_progress` gets how many are done."""
        model = self._model()
        vectors = np.empty((len(items), self.width), np.float32)
        for start in range(0, len(items), model.batch_size):
            if on_progress is not None:
                on_progress(start)
            some = [self._prepared(item) for item in items[start : start + model.batch_size]]
            vectors[start : start + len(some)] = _vectors(model, some, self.width, as_queries)
        return vectors

    def _prepared(self, item: Any) -> Any:
        if isinstance(item, str) and TEXT in self.takes:
            return item if item.isascii() else item.encode(errors="replace").decode()
        if PICTURES not in self.takes or not (isinstance(item, str) or pictures.is_picture(item)):
            takes = " and ".join(self.takes)
            raise InputError(f"the encoder {self.name} takes {takes}, not {item!r:.60}")
        try:
            return pictures.for_encoder(item)
        except JLIndexError as error:
            if isinstance(item, str | Path) and not isinstance(error, MissingExtraError):
                raise type(error)(f"{item}: {error}") from error
            raise

    def _model(self) -> Model:
        if not self._loaded:
            if self.name.startswith(OBJECT):
                raise StateError(
                    f"this index's encoder is an object ({self.name.removeprefix(OBJECT)}), "
                    "which is not stored: pass it again, as in jlindex.open(path, encoder=...)"
                )
            with _LOADING:
                if not self._loaded:
                    lend_model(_measured(self.name, _named(self.name, may_download=False)), self)
        return self._loaded[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Encoder, (self.name, self.width, self.takes, self.fingerprint)


def make_encoder(given: Any) -> Encoder:
    """From what the user passed as `encoder`. Its model is loaded, and downloaded if need be."""
    if isinstance(given, Encoder):
        return given
    if not isinstance(given, str):
        model = TransformerModel(given) if is_transformer(given) else ObjectModel(given)
        return _measured(OBJECT + getattr(given, "__name__", type(given).__name__), model)
    name = given
    if name.startswith(TRANSFORMER):
        place = name.removeprefix(TRANSFORMER)
        if not place:
            raise InputError(f"name a model or its folder after {TRANSFORMER!r}")
        if (folder := Path(place).expanduser()).is_dir():
            name = TRANSFORMER + str(folder.resolve())
    return _measured(name, _named(name, may_download=True))


def require_same(given: Encoder, stored: Encoder) -> None:
    """Refuse a model whose vectors cannot be compared with the stored ones."""
    new, old = np.array(given.fingerprint), np.array(stored.fingerprint)
    alike = (given.width, new.shape) == (stored.width, old.shape)
    if not alike or np.linalg.norm(new - old) > _FINGERPRINT_TOLERANCE * np.linalg.norm(old):
        raise InputError(
            f"the encoder {given.name} gives other vectors than the model that this index was "
            f"made with ({stored.name}): use that model, or make a new index"
        )


def lend_model(given: Encoder, stored: Encoder) -> None:
    """Let a stored encoder use the model of another, if it is the same model."""
    require_same(given, stored)
    stored._loaded[:] = given._loaded or stored._loaded


def given_object(encoder: Encoder) -> Any:
    """The user's own object behind an encoder, if it has one."""
    is_object = encoder.name.startswith(OBJECT) and encoder._loaded
    return getattr(encoder._loaded[0], "given", None) if is_object else None


def image_shape_of(encoder: Encoder) -> tuple[int, ...] | None:
    """The shape in which its vectors are pictures themselves."""
    return pictures.THUMBNAIL_SHAPE if encoder.name == PIXELS else None


def dump_encoder(encoder: Encoder) -> dict[str, Any]:
    return {
        "name": encoder.name,
        "width": encoder.width,
        "takes": list(encoder.takes),
        "fingerprint": list(encoder.fingerprint),
    }


def load_encoder(stored: dict[str, Any]) -> Encoder:
    """Nothing is imported, run or fetched."""
    takes = tuple(map(str, stored["takes"]))
    fingerprint = tuple(map(float, stored["fingerprint"]))
    return Encoder(str(stored["name"]), int(stored["width"]), takes, fingerprint)


def _named(name: str, *, may_download: bool) -> Model:
    if name.startswith(TRANSFORMER):
        return load_transformer(name.removeprefix(TRANSFORMER), may_download=may_download)
    if name not in _BUILT_IN:
        raise unknown_name("encoder", name, [*_BUILT_IN, f"{TRANSFORMER}NAME_OR_FOLDER"])
    return _BUILT_IN[name]()


def _measured(name: str, model: Model) -> Encoder:
    if not model.takes:
        raise InputError(f"the encoder {name} takes neither text nor pictures")
    vectors = _vectors(model, _PROBE_TEXTS if TEXT in model.takes else _probe_pictures())
    count, width = vectors.shape
    padded = np.pad(vectors.astype(np.float64), ((0, 0), (0, -width % _FOLDED_WIDTH)))
    folded = padded.reshape(count, -1, _FOLDED_WIDTH).sum(axis=1)
    fingerprint = tuple(float(f"{value:.4g}") for value in folded.ravel())
    return Encoder(name, width, model.takes, fingerprint, [model])


def _probe_pictures() -> list[Any]:
    down, across = np.indices((_PROBE_SIDE, _PROBE_SIDE)) * (256 // _PROBE_SIDE)
    colours = np.dstack([down, across, down ^ across]).astype(np.uint8)
    return [pictures.pillow().fromarray(each) for each in (colours, 255 - colours)]


def _vectors(
    model: Model, items: Sequence[Any], width: int | None = None, as_queries: bool = False
) -> np.ndarray:
    rows = as_rows(model.encode(items, as_queries=as_queries), width=width, what="encoded vectors")
    if rows.shape[0] != len(items):
        raise InputError(f"the encoder gave {rows.shape[0]:,} vectors for {len(items):,} items")
    return rows.toarray() if is_sparse(rows) else rows
