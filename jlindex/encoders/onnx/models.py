"""An encoder of texts, pictures or both, and a cross-encoder, each made of ONNX graphs."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jlindex.checks.vectors import unit_rows
from jlindex.encoders.model import PICTURES, TEXT, EncoderModel, encode_by_kind
from jlindex.encoders.onnx.graph import MASK, PIXELS, TOKENS, Graph
from jlindex.encoders.onnx.pixels import PictureProcessor
from jlindex.encoders.onnx.pooling import load_layers, pool
from jlindex.encoders.onnx.tokens import Tokenizer
from jlindex.encoders.recipe import Recipe, read_json, read_max_tokens
from jlindex.errors import InputError

# The names that exporters give to outputs, the most finished first.
_TEXT_VECTORS = ("sentence_embedding", "text_embeds")
_PICTURE_VECTORS = ("sentence_embedding", "image_embeds")
_POOLED = "pooler_output"
_PER_TOKEN = ("last_hidden_state", "token_embeddings")
_SCORES = "logits"
_PICTURES_A_RUN = 4


class OnnxModel(EncoderModel):
    """One graph for each kind of input, or one for both."""

    recipe: Recipe

    def __init__(
        self, folder: Path, graphs: list[Graph], recipe: Recipe, revision: str | None
    ) -> None:
        self.recipe = recipe
        self.revision = revision
        of_kind = {
            kind: graph
            for kind, name in ((TEXT, TOKENS), (PICTURES, PIXELS))
            for graph in graphs
            if name in graph.inputs
        }
        self.takes = tuple(of_kind)
        self.batch_size = 16 if self.takes == (PICTURES,) else 128
        self._graphs = of_kind
        self._pooling = recipe.pooling or ("mean",)
        self._outputs = {kind: self._output(kind) for kind in of_kind}
        is_finished = set(self._outputs.values()) <= {*_TEXT_VECTORS, *_PICTURE_VECTORS}
        self._layers = [] if is_finished else load_layers(folder, recipe)
        if TEXT in of_kind:
            length = of_kind[TEXT].fixed_size(TOKENS, 1) or recipe.max_tokens
            self._max_tokens = min(length, recipe.max_tokens)
            self._tokenizer = Tokenizer(folder, self._max_tokens)
        if PICTURES in of_kind:
            self._processor = PictureProcessor(folder)

    def encode(self, items: Sequence[Any], *, as_queries: bool) -> np.ndarray:
        prompt = self.recipe.query_prompt if as_queries else self.recipe.document_prompt
        vectors = encode_by_kind(items, partial(self._of_texts, prompt=prompt), self._of_pictures)
        for layer in self._layers:
            vectors = layer(vectors)
        vectors = vectors[:, : self.recipe.width]
        # At unit length, every metric ranks as the cosine does.
        is_unit = self.recipe.by_cosine or self.recipe.layers[-1:] == ("Normalize",)
        return unit_rows(vectors) if is_unit else vectors

    @property
    def token_limit(self) -> int | None:
        if TEXT not in self.takes:
            return None
        prompt = self._cased(self.recipe.document_prompt)
        return self._max_tokens - self._tokenizer.count(prompt, with_special=True)

    def count_tokens(self, text: str) -> int:
        if TEXT not in self.takes:
            return super().count_tokens(text)
        return self._tokenizer.count(self._cased(text))

    def _output(self, kind: str) -> str:
        graph = self._graphs[kind]
        # Alone, a pooled output is seldom trained for similarity. That of a pair like SigLIP is.
        is_pair = len(self.takes) > 1 and not self.recipe.pooling
        others = (_POOLED, *_PER_TOKEN) if is_pair else (*_PER_TOKEN, _POOLED)
        name = graph.first_output([*(_TEXT_VECTORS if kind == TEXT else _PICTURE_VECTORS), *others])
        if name is None and (len(self.takes) > 1 or _SCORES in graph.outputs):
            raise InputError(f"{graph.path} gives {', '.join(graph.outputs)}, and no embeddings")
        return name or graph.outputs[0]

    def _of_texts(self, texts: list[str], prompt: str) -> np.ndarray:
        graph, parts, order = self._graphs[TEXT], [], []
        skips_prompt = prompt and not self.recipe.pools_prompt
        skipped = self._tokenizer.prompt_length(self._cased(prompt)) if skips_prompt else 0
        others = {PIXELS: self._processor.blank()} if PIXELS in graph.inputs else {}
        prepared = [self._cased(prompt + text) for text in texts]
        for places, inputs in self._tokenizer.batches(prepared, graph):
            vectors = graph.run(self._outputs[TEXT], inputs | others)
            if vectors.ndim == 3:
                inputs[MASK][:, :skipped] = 0
                vectors = pool(vectors, inputs[MASK], self._pooling)
            parts.append(vectors)
            order += places
        return np.concatenate(parts)[np.argsort(order)]

    def _of_pictures(self, pictures: list[Any]) -> np.ndarray:
        graph, parts = self._graphs[PICTURES], []
        others: dict[str, np.ndarray] = {}
        if TOKENS in graph.inputs:
            [(_, others)] = self._tokenizer.batches([""], graph)
        count = 1 if graph.fixed_size(PIXELS, 0) else _PICTURES_A_RUN
        for start in range(0, len(pictures), count):
            pixels = self._processor.pixels(pictures[start : start + count])
            vectors = graph.run(self._outputs[PICTURES], others | {PIXELS: pixels})
            if vectors.ndim == 3:  # a vector for each patch
                vectors = pool(vectors, np.ones(vectors.shape[:2]), self._pooling)
            elif vectors.ndim == 4:  # the channels of a convolution
                vectors = vectors.mean(axis=(2, 3))
            parts.append(vectors)
        return np.concatenate(parts)

    def _cased(self, text: str) -> str:
        return text.lower() if self.recipe.lowercase else text


class OnnxCrossEncoder:
    """Reads a query and a text together, and scores how well they match."""

    def __init__(self, folder: Path, graph: Graph) -> None:
        if TOKENS not in graph.inputs or _SCORES not in graph.outputs:
            raise InputError(f"{graph.path} gives no {_SCORES} for texts, so it is no reranker")
        self._graph = graph
        self._tokenizer = Tokenizer(folder, graph.fixed_size(TOKENS, 1) or read_max_tokens(folder))
        config = read_json(folder / "config.json")
        activation = (
            read_json(folder / "config_sentence_transformers.json").get("activation_fn")
            or config.get("sentence_transformers", {}).get("activation_fn")
            or config.get("sbert_ce_default_activation_function", "Sigmoid")
        )
        self._is_sigmoid = activation.endswith("Sigmoid")

    def __call__(self, query: str, texts: Sequence[str]) -> np.ndarray:
        scores = np.empty(len(texts))
        for places, inputs in self._tokenizer.batches([(query, t) for t in texts], self._graph):
            logits = self._graph.run(_SCORES, inputs).reshape(len(places), -1)
            if logits.shape[1] != 1:
                raise InputError(f"{self._graph.path} gives {logits.shape[1]} scores, not one")
            scores[places] = logits[:, 0]
        # The logistic function, without overflow. scipy.special would slow every start by a tenth.
        return np.exp(-np.logaddexp(0, -scores)) if self._is_sigmoid else scores
