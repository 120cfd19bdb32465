"""From texts to a graph's inputs."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jlindex.encoders.onnx.graph import MASK, POSITIONS, SEGMENTS, TOKENS, Graph
from jlindex.encoders.recipe import read_json
from jlindex.errors import InputError, import_extra

_TOKENS_A_RUN = 1024  # with padding; more leave the processor's caches, and are slower


class Tokenizer:
    """A model's tokenizer.json, cutting at the model's own length."""

    def __init__(self, folder: Path, max_tokens: int) -> None:
        description = read_json(folder / "tokenizer.json")
        if not description:
            raise InputError(f"{folder} has no tokenizer.json")
        cut = {"max_length": max_tokens, "strategy": "LongestFirst", "direction": "Right"}
        self._cutting = _tokenizer(description, truncation=cut | {"stride": 0})
        self._whole = _tokenizer(description, truncation=None)
        pad = read_json(folder / "tokenizer_config.json").get("pad_token") or ""
        self._pad_id = self._whole.token_to_id(pad["content"] if isinstance(pad, dict) else pad)
        # SigLIP reads its last position, so it was trained with all of them filled.
        model_type = read_json(folder / "config.json").get("model_type", "")
        self._length = max_tokens if model_type.startswith("siglip") else None

    def count(self, text: str, *, with_special: bool = False) -> int:
        return len(self._whole.encode(text, add_special_tokens=with_special).ids)

    def prompt_length(self, prompt: str) -> int:
        """The positions that a prompt takes, with the special tokens before it."""
        alone, empty = self._whole.encode(prompt).ids, self._whole.encode("").ids
        return len(alone) - (alone[-1:] == empty[-1:])

    def batches(
        self, texts: Sequence[str | tuple[str, str]], graph: Graph
    ) -> Iterator[tuple[list[int], dict[str, np.ndarray]]]:
        """The places of some texts, and their inputs. Like lengths go together, to pad little."""
        encodings = self._cutting.encode_batch(list(texts))
        waiting = sorted(range(len(texts)), key=lambda place: -len(encodings[place]))
        fixed_length = graph.fixed_size(TOKENS, 1) or self._length
        # Without a mask, padding would make a text's vector depend on the texts beside it.
        one_by_one = graph.fixed_size(TOKENS, 0) or not (MASK in graph.inputs or fixed_length)
        while waiting:
            length = fixed_length or max(1, len(encodings[waiting[0]]))
            count = 1 if one_by_one else max(1, _TOKENS_A_RUN // length)
            places, waiting = waiting[:count], waiting[count:]
            yield places, self._inputs([encodings[place] for place in places], length)

    def _inputs(self, encodings: list[Any], length: int) -> dict[str, np.ndarray]:
        shape = (len(encodings), length)
        tokens = np.full(shape, self._pad_id or 0, np.int64)
        mask, segments = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
        for row, encoding in enumerate(encodings):
            tokens[row, : len(encoding)] = encoding.ids
            segments[row, : len(encoding)] = encoding.type_ids
            mask[row, : len(encoding)] = 1
        positions = np.tile(np.arange(length), (len(encodings), 1))
        return {TOKENS: tokens, MASK: mask, SEGMENTS: segments, POSITIONS: positions}


def _tokenizer(description: dict[str, Any], truncation: dict[str, Any] | None) -> Any:
    # Versions of the library differ in how these two are set, but all read them from the JSON.
    text = json.dumps(description | {"truncation": truncation, "padding": None})
    tokenizer = import_extra("tokenizers", "onnx").Tokenizer.from_str(text)
    return tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer
