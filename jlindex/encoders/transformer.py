"""`sentence-transformers:NAME_OR_FOLDER`: a model that PyTorch runs, for text or pictures."""

import copy
import dataclasses
import functools
import importlib
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from jlindex.encoders.hub import Repository, as_folder
from jlindex.encoders.model import PICTURES, TEXT, EncoderModel, encode_by_kind
from jlindex.encoders.recipe import DOCUMENT_PROMPTS, QUERY_PROMPTS, choose_prompt
from jlindex.errors import InputError, MissingExtraError
from jlindex.progress import ProgressCallback

_LEAST_VERSION = 6  # earlier ones import whatever classes a model's folder names
_OWN_MODELS = "sentence-transformers/"  # where the library looks for a name without an owner
_MODALITIES = {"text": TEXT, "image": PICTURES}
_MEDIA = frozenset({"image", "audio", "video"})
# More than the library takes for an address: any URL, data URI, or name with a file's ending.
_LIKE_AN_ADDRESS = re.compile(r"://|\A\s*data:|\.\w+\s*\Z", re.IGNORECASE)


class TransformerModel(EncoderModel):
    def __init__(self, model: Any, revision: str | None = None) -> None:
        self.given = model
        self.revision = revision
        modalities = getattr(model, "modalities", ["text"])
        self.takes = tuple(kind for name, kind in _MODALITIES.items() if name in modalities)
        # The library would take its own empty "document" prompt, and miss a model's "passage".
        prompts = getattr(model, "prompts", None) or {}
        default = getattr(model, "default_prompt_name", None)
        self._query_prompt = choose_prompt(prompts, default, QUERY_PROMPTS)
        self._document_prompt = choose_prompt(prompts, default, DOCUMENT_PROMPTS)

    def encode(self, items: Sequence[Any], *, as_queries: bool) -> Any:
        model = self.given
        method = getattr(model, "encode_query" if as_queries else "encode_document", model.encode)
        # At unit length, every metric ranks as the cosine does.
        unit = getattr(model, "similarity_fn_name", "cosine") == "cosine"
        options: dict[str, Any] = {"normalize_embeddings": unit, "show_progress_bar": False}
        if prompt := self._query_prompt if as_queries else self._document_prompt:
            options["prompt"] = prompt

        def encode(some: list[Any]) -> Any:
            return method([kept_as_text(item, model) for item in some], **options)

        return encode_by_kind(items, encode, encode)

    @property
    def token_limit(self) -> int | None:
        length = getattr(self.given, "max_seq_length", None)
        if not length or math.isinf(length) or not callable(self._tokenizer):
            return None
        return int(length) - len(self._tokenizer(self._document_prompt)["input_ids"])

    def count_tokens(self, text: str) -> int:
        if not callable(self._tokenizer):
            return super().count_tokens(text)
        return len(self._tokenizer(text, add_special_tokens=False, verbose=False)["input_ids"])

    def older_behaviour(self) -> "TransformerModel | None":
        """The library chose the prompts."""
        if not self._query_prompt and not self._document_prompt:
            return None
        older = copy.copy(self)
        older._query_prompt = older._document_prompt = ""
        return older

    @functools.cached_property
    def _tokenizer(self) -> Any:
        """A copy, since each call sets a tokenizer's truncation for all threads."""
        return copy.deepcopy(getattr(self.given, "tokenizer", None))


def kept_as_text(item: Any, model: Any) -> Any:
    """Mark a text as one, where a model for media would fetch or open what it seems to name."""
    takes_media = not _MEDIA.isdisjoint(getattr(model, "modalities", ()))
    if takes_media and isinstance(item, str) and _LIKE_AN_ADDRESS.search(item):
        return {"text": item}
    return item


def is_of_class(given: object, name: str) -> bool:
    """Whether it is of the library's class of this name, which is told without importing it."""
    return any(kind.__name__ == name for kind in type(given).__mro__)


def load_transformer(
    place: str, *, revision: str | None, may_download: bool, progress: ProgressCallback | None
) -> TransformerModel:
    """`revision` is the one that an index has stored."""
    model, loaded = load_with_library(
        "SentenceTransformer", place, revision, may_download=may_download, progress=progress
    )
    return TransformerModel(model, loaded)


def load_with_library(
    class_name: str,
    place: str,
    revision: str | None = None,
    *,
    may_download: bool,
    progress: ProgressCallback | None = None,
) -> tuple[Any, str | None]:
    """The model, and its commit if it is from the hub."""
    library = _library()
    options: dict[str, Any] = {"local_files_only": not may_download, "trust_remote_code": False}
    repository = None if as_folder(place) else Repository.named(place)
    if repository is not None:
        place = repository.name
        stored = dataclasses.replace(repository, revision=revision)
        if revision and not repository.revision and (may_download or _cached(stored)):
            repository = stored
        if repository.revision:
            options["revision"] = repository.revision
        if may_download and progress is not None:
            with suppress(InputError):  # the library knows more names, and says what is wrong
                with_owner(repository).download(pytorch_files, progress)
    try:
        model = getattr(library, class_name)(place, **options)
    except (OSError, ValueError) as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"cannot load the model {place!r}: {reason.rstrip('.')}") from error
    folder = repository and _cached(repository)
    return model, folder.name if folder else None


def pytorch_files(files: list[str]) -> list[str]:
    """Those that the library loads. A repository often has its weights in several other forms."""
    has_safetensors = any(file.endswith(".safetensors") for file in files)
    weights = ".safetensors" if has_safetensors else "pytorch_model.bin"
    endings = (".json", ".txt", ".model", weights)
    others = ("onnx/", "openvino/")
    return [file for file in files if file.endswith(endings) and not file.startswith(others)]


def with_owner(repository: Repository) -> Repository:
    if "/" in repository.name:
        return repository
    return dataclasses.replace(repository, name=_OWN_MODELS + repository.name)


def _cached(repository: Repository) -> Path | None:
    with suppress(MissingExtraError):
        return with_owner(repository).cached() or repository.cached()
    return None


def _library() -> ModuleType:
    try:
        library = importlib.import_module("sentence_transformers")
    except ModuleNotFoundError:
        library = None
    if library is None or int(library.__version__.partition(".")[0]) < _LEAST_VERSION:
        raise MissingExtraError(
            f'this model needs a package: pip install "sentence-transformers>={_LEAST_VERSION}"'
        )
    return library
