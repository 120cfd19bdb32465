"""How a model's texts are prepared and its outputs pooled, as sentence-transformers saves that."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jlindex.errors import InputError

# The names that models give their prompts, the most usual first.
QUERY_PROMPTS = ("query", "search_query", "retrieval.query")
DOCUMENT_PROMPTS = ("document", "passage", "corpus", "search_document", "retrieval.passage")
# Older files have a flag for each way of pooling. Several are joined in this order.
_POOLING_FLAGS = {
    "cls": "pooling_mode_cls_token",
    "max": "pooling_mode_max_tokens",
    "mean": "pooling_mode_mean_tokens",
    "mean_sqrt_len_tokens": "pooling_mode_mean_sqrt_len_tokens",
    "weightedmean": "pooling_mode_weightedmean_tokens",
    "lasttoken": "pooling_mode_lasttoken",
}
_USUAL_MAX_TOKENS = 512
_UNSET_MAX_TOKENS = 1 << 30  # transformers writes a far larger number for "no limit"
_ROBERTA_PAD_ID = 1  # such a model numbers its positions from after this


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """An index stores this, since a converted model takes it from another repository."""

    max_tokens: int
    """With the prompt and the special tokens."""
    lowercase: bool = False
    query_prompt: str = ""
    document_prompt: str = ""
    pooling: tuple[str, ...] = ()
    """Empty if the model names none."""
    pools_prompt: bool = True
    layers: tuple[str, ...] = ()
    """The kinds of the modules that follow the pooling, such as "Dense" and "Normalize"."""
    width: int | None = None
    """How many of a vector's first values to keep."""
    by_cosine: bool = True

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Recipe":
        known = {key: stored[key] for key in cls.__dataclass_fields__ if key in stored}
        known.update(pooling=tuple(stored["pooling"]), layers=tuple(stored["layers"]))
        return cls(**known)


def read_recipe(folder: Path) -> Recipe:
    """What the files leave open is as sentence-transformers would have it."""
    general = read_json(folder / "config_sentence_transformers.json")
    modules = read_modules(folder)
    pooling_folder = next((path for kind, path in modules if kind == "Pooling"), "1_Pooling")
    pooling = read_json(folder / pooling_folder / "config.json")
    prompts, default = general.get("prompts") or {}, general.get("default_prompt_name")
    return Recipe(
        max_tokens=read_max_tokens(folder),
        lowercase=bool(read_json(folder / "sentence_bert_config.json").get("do_lower_case")),
        query_prompt=choose_prompt(prompts, default, QUERY_PROMPTS),
        document_prompt=choose_prompt(prompts, default, DOCUMENT_PROMPTS),
        pooling=_pooling_modes(pooling),
        pools_prompt=pooling.get("include_prompt", True),
        layers=tuple(kind for kind, _ in modules[1:] if kind != "Pooling"),
        width=general.get("truncate_dim"),
        by_cosine=(general.get("similarity_fn_name") or "cosine") == "cosine",
    )


def read_modules(folder: Path) -> list[tuple[str, str]]:
    """The kind and the subfolder of each step of the model."""
    modules = read_json(folder / "modules.json")
    return [(module["type"].rpartition(".")[2], module["path"]) for module in modules]


def read_max_tokens(folder: Path) -> int:
    """The length in tokenizer.json is not asked: it is whatever its last user left there."""
    if stated := read_json(folder / "sentence_bert_config.json").get("max_seq_length"):
        return int(stated)
    config = read_json(folder / "config.json")
    config = config.get("text_config") or config
    positions = config.get("max_position_embeddings")
    if positions and "roberta" in config.get("model_type", ""):
        positions -= _ROBERTA_PAD_ID + 1
    limits = [read_json(folder / "tokenizer_config.json").get("model_max_length"), positions]
    stated = [int(limit) for limit in limits if limit and 0 < limit < _UNSET_MAX_TOKENS]
    return min(stated, default=_USUAL_MAX_TOKENS)


def choose_prompt(prompts: Mapping[str, str], default: str | None, names: tuple[str, ...]) -> str:
    """The first of these prompts that is not empty, or else a default for all texts."""
    is_general = default is not None and default not in QUERY_PROMPTS + DOCUMENT_PROMPTS
    candidates = [*names, str(default)] if is_general else names
    return next((prompts[name] for name in candidates if prompts.get(name)), "")


def read_json(path: Path) -> Any:
    """A missing file reads as an empty object."""
    try:
        return json.loads(path.read_bytes()) if path.is_file() else {}
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from error


def _pooling_modes(config: Mapping[str, Any]) -> tuple[str, ...]:
    if modes := config.get("pooling_mode"):
        return (modes,) if isinstance(modes, str) else tuple(modes)
    return tuple(mode for mode, flag in _POOLING_FLAGS.items() if config.get(flag))
