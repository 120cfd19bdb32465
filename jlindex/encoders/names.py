"""The names of encoders, and the model that each one loads."""

from collections.abc import Callable
from pathlib import PureWindowsPath

from jlindex.encoders import onnx, transformer
from jlindex.encoders.hub import Repository, as_folder
from jlindex.encoders.model import EncoderModel
from jlindex.encoders.openai import OpenAIModel
from jlindex.encoders.pixels import PixelModel
from jlindex.encoders.recipe import Recipe
from jlindex.encoders.static import static_model
from jlindex.errors import InputError, unknown_name
from jlindex.progress import ProgressCallback

STATIC = "static"
PIXELS = "pixels"
# These four are prefixes, which the name of a model, a folder or a class follows.
ONNX = "onnx:"
TRANSFORMER = "sentence-transformers:"
OPENAI = "openai:"
OBJECT = "object:"

_BUILT_IN: dict[str, Callable[[], EncoderModel]] = {STATIC: static_model, PIXELS: PixelModel}
_FORMS = (*_BUILT_IN, f"{ONNX}NAME_OR_FOLDER", f"{TRANSFORMER}NAME_OR_FOLDER", f"{OPENAI}MODEL")


def split_name(name: str) -> tuple[str, str]:
    """The prefix, with its colon, and what follows it."""
    prefix, colon, place = name.partition(":")
    return prefix + colon, place


def full_name(name: str) -> str:
    """A name that the user gave, as it is stored: a folder has its whole path."""
    prefix, place = split_name(name)
    if prefix in (ONNX, TRANSFORMER, OPENAI) and not place.strip():
        raise InputError(f"name a model after {prefix!r}")
    folder = as_folder(place) if prefix in (ONNX, TRANSFORMER) else None
    return prefix + str(folder) if folder else name


def load_model(
    name: str,
    *,
    revision: str | None = None,
    recipe: Recipe | None = None,
    named_by_user: bool,
    progress: ProgressCallback | None = None,
) -> EncoderModel:
    """A name that only an index gives is loaded from this machine's disks, or not at all."""
    prefix, place = split_name(name)
    if name in _BUILT_IN:
        return _BUILT_IN[name]()
    if prefix == OPENAI:
        return OpenAIModel(place)
    if prefix not in (ONNX, TRANSFORMER):
        raise unknown_name("encoder", name, _FORMS)
    try:
        if not named_by_user and _is_on_a_network(place):
            raise InputError(f"the model {place!r} is on another machine")
        if prefix == ONNX:
            return onnx.load_onnx(
                place,
                revision=revision,
                recipe=recipe,
                may_download=named_by_user,
                progress=progress,
            )
        return transformer.load_transformer(
            place, revision=revision, may_download=named_by_user, progress=progress
        )
    except InputError as error:
        if named_by_user:
            raise
        raise InputError(
            f"{error}. An index downloads nothing by itself: to fetch the model, or if its folder "
            "has moved, name it as the `encoder` of `open` or `build`"
        ) from error


def download_size(name: str) -> int:
    """How many bytes naming this encoder would download. This asks the hub."""
    prefix, place = split_name(full_name(name))
    repository = Repository.named(place) if prefix in (ONNX, TRANSFORMER) else None
    if repository is None:
        return 0
    if prefix == ONNX:
        return repository.download_size(onnx.onnx_files)
    return transformer.with_owner(repository).download_size(transformer.pytorch_files)


def _is_on_a_network(place: str) -> bool:
    """Merely looking at such a path makes Windows log on to the host that it names."""
    return PureWindowsPath(place).drive.startswith("\\\\") or "??" in place
