"""Finding an ONNX model's files, and the settings that go with them."""

import dataclasses
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from jlindex.encoders.hub import Repository
from jlindex.encoders.onnx.graph import TOKENS, Graph, onnx_runtime
from jlindex.encoders.onnx.models import OnnxCrossEncoder, OnnxModel
from jlindex.encoders.recipe import Recipe, read_json, read_recipe
from jlindex.errors import InputError, JLIndexWarning, MissingExtraError, warn_caller
from jlindex.progress import ProgressCallback

# In order of preference. The files with other names beside these are quantized or optimized.
_GRAPH_SETS = (("text_model.onnx", "vision_model.onnx"), ("model.onnx",), ("vision_model.onnx",))
_GRAPH_FOLDERS = ("onnx/", "")
_SETTINGS = (
    "config.json",
    "modules.json",
    "sentence_bert_config.json",
    "config_sentence_transformers.json",
    "tokenizer_config.json",
)
_MODULE_SETTINGS = re.compile(r"\d+_\w+/config\.json")
_DENSE_WEIGHTS = re.compile(r"\d+_Dense/model\.safetensors")
_OTHER_FILES = ("README.md", "tokenizer.json", "preprocessor_config.json", "processor_config.json")
_BASE_MODEL = re.compile(r"^base_model:\s*(?:-\s*)?['\"]?([\w.-]+/[\w.-]+)", re.MULTILINE)


def load_onnx(
    place: str,
    *,
    revision: str | None,
    recipe: Recipe | None,
    may_download: bool,
    progress: ProgressCallback | None,
) -> OnnxModel:
    """`place` is a repository or a folder's whole path. An index has stored the other two."""
    folder, commit = _locate(place, revision, may_download=may_download, progress=progress)
    graphs = _load_graphs(folder)
    if recipe is None:
        takes_text = any(TOKENS in graph.inputs for graph in graphs)
        asks_hub = may_download and commit is not None
        recipe = read_recipe(_original(folder, may_download=asks_hub) if takes_text else folder)
    return OnnxModel(folder, graphs, recipe, commit)


def load_cross_encoder(place: str) -> OnnxCrossEncoder:
    folder, _ = _locate(place, None, may_download=True, progress=None)
    return OnnxCrossEncoder(folder, _load_graphs(folder)[0])


def onnx_files(files: list[str]) -> list[str]:
    """Those of a repository that are needed. The graphs come last, so they vouch for the rest."""
    graphs = _graph_files(files)
    if not graphs:
        raise InputError(
            "this model has no ONNX file: name a conversion of it, or use `sentence-transformers:`"
        )
    small = [file for file in files if file in _OTHER_FILES or _DENSE_WEIGHTS.fullmatch(file)]
    # A graph of over 2 GB keeps its weights in files such as model.onnx_data.
    weights = [file for file in files if file.startswith(tuple(graphs)) and file not in graphs]
    return [*_settings_files(files), *small, *weights, *graphs]


def _locate(
    place: str, stored: str | None, *, may_download: bool, progress: ProgressCallback | None
) -> tuple[Path, str | None]:
    """The model's folder, and its commit if it is from the hub."""
    onnx_runtime()  # if it is missing, say so before a download
    named = Repository.named(place)
    if named is None:
        if not (Path(place).is_absolute() and Path(place).is_dir()):
            raise InputError(f"there is no folder {place!r}, and that is no name on the hub")
        return Path(place), None
    wanted = dataclasses.replace(named, revision=named.revision or stored)
    if may_download:
        folder = wanted.download(onnx_files, progress)
    elif cached := wanted.cached() or named.cached():  # another revision may be the same model
        folder = cached
    else:
        raise InputError(f"the model {place!r} is not on this machine")
    return folder, folder.name


def _load_graphs(folder: Path) -> list[Graph]:
    paths = [path for within in _GRAPH_FOLDERS for path in (folder / within).glob("*.onnx")]
    files = _graph_files([path.relative_to(folder).as_posix() for path in paths])
    if not files:
        raise InputError(f"{folder} has no model.onnx or onnx/model.onnx")
    return [Graph(folder / file) for file in files]


def _graph_files(files: Collection[str]) -> list[str]:
    for names in _GRAPH_SETS:
        for within in _GRAPH_FOLDERS:
            if all(within + name in files for name in names):
                return [within + name for name in names]
    graphs = [file for file in files if re.fullmatch(r"(onnx/)?[^/]+\.onnx", file)]
    return graphs if len(graphs) == 1 else []


def _settings_files(files: list[str]) -> list[str]:
    return [file for file in files if file in _SETTINGS or _MODULE_SETTINGS.fullmatch(file)]


def _original(folder: Path, *, may_download: bool) -> Path:
    """The folder with the pooling, length and prompts. A conversion often leaves them behind."""
    has_settings = (folder / "modules.json").is_file() or (folder / "1_Pooling").is_dir()
    name = None if has_settings else _converted_from(folder)
    if name is None:
        return folder
    original = None
    with suppress(InputError, MissingExtraError):
        repository = Repository(name)
        original = repository.download(_settings_files) if may_download else repository.cached()
    if original is not None and (original / "modules.json").is_file():
        return original
    is_for_pictures = "vision_config" in read_json(folder / "config.json")
    if not (is_for_pictures or (original and may_download)):
        warn_caller(
            JLIndexWarning(
                f"this model was converted from {name}, whose pooling, length and prompts are not "
                "at hand, so the mean of the tokens is used: put that model's modules.json, "
                "1_Pooling and other settings into a folder with the ONNX file"
            )
        )
    return folder


def _converted_from(folder: Path) -> str | None:
    card = folder / "README.md"
    if card.is_file() and (found := _BASE_MODEL.search(card.read_text("utf-8", "replace"))):
        return found[1]
    name = str(read_json(folder / "config.json").get("_name_or_path", ""))
    return name if "/" in name and Repository.named(name) else None
