"""`sentence-transformers:NAME_OR_FOLDER`: the user's own model, for text or pictures."""

import importlib
import re
from collections.abc import Sequence
from typing import Any

from jlindex.encoders.model import PICTURES, TEXT
from jlindex.errors import InputError, MissingExtraError

_LEAST_VERSION = 6  # earlier ones import whatever classes a model's folder names
_MODALITIES = {"text": TEXT, "image": PICTURES}
_MEDIA = frozenset({"image", "audio", "video"})
# More than the library takes for an address: any URL, data URI, or name with a file's ending.
_LIKE_AN_ADDRESS = re.compile(r"://|\A\s*data:|\.\w+\s*\Z", re.IGNORECASE)


class TransformerModel:
    batch_size = 64

    def __init__(self, model: Any) -> None:
        self.given = model
        modalities = getattr(model, "modalities", ["text"])
        self.takes = tuple(kind for name, kind in _MODALITIES.items() if name in modalities)

    def encode(self, items: Sequence[Any], *, as_queries: bool) -> Any:
        model = self.given
        # These two add the prompts that some models were trained with.
        encode = getattr(model, "encode_query" if as_queries else "encode_document", model.encode)
        # At unit length, every metric ranks as the cosine does.
        unit = getattr(model, "similarity_fn_name", "cosine") == "cosine"
        inputs = [kept_as_text(item, model) for item in items]
        return encode(inputs, normalize_embeddings=unit, show_progress_bar=False)


def kept_as_text(item: Any, model: Any) -> Any:
    """Mark a text as one, where a model for media would fetch or open what it seems to name."""
    takes_media = not _MEDIA.isdisjoint(getattr(model, "modalities", ()))
    if takes_media and isinstance(item, str) and _LIKE_AN_ADDRESS.search(item):
        return {"text": item}
    return item


def is_transformer(given: object) -> bool:
    return any(kind.__name__ == "SentenceTransformer" for kind in type(given).__mro__)


def load_transformer(name: str, *, may_download: bool) -> TransformerModel:
    try:
        library = importlib.import_module("sentence_transformers")
    except ModuleNotFoundError:
        library = None
    if library is None or int(library.__version__.partition(".")[0]) < _LEAST_VERSION:
        raise MissingExtraError(
            f'this encoder needs a package: pip install "sentence-transformers>={_LEAST_VERSION}"'
        )
    try:
        model = library.SentenceTransformer(
            name, local_files_only=not may_download, trust_remote_code=False
        )
    except (OSError, ValueError) as error:
        reason = str(error).strip().partition("\n")[0]
        remedy = (
            ""
            if may_download
            else ". An index downloads nothing by itself: to fetch the model, or if its folder has "
            "moved, name it as the `encoder` of `open` or `build`"
        )
        raise InputError(f"cannot load the model {name!r}: {reason.rstrip('.')}{remedy}") from error
    return TransformerModel(model)
