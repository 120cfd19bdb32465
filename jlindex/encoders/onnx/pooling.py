"""From a vector for each token to one for the text, as sentence-transformers' modules do it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from jlindex.checks.vectors import unit_rows
from jlindex.encoders.recipe import Recipe, read_json, read_modules
from jlindex.errors import InputError, import_extra, unknown_name

Layer = Callable[[np.ndarray], np.ndarray]
_ACTIVATIONS: dict[str, Layer] = {"Identity": np.asarray, "Tanh": np.tanh}


def pool(tokens: np.ndarray, mask: np.ndarray, modes: tuple[str, ...]) -> np.ndarray:
    """`tokens` is (texts, positions, width), and `mask` is 1 at the positions that count."""
    weights = mask.astype(np.float32)
    return np.hstack([_pooled(tokens, weights, mode) for mode in modes])


def load_layers(folder: Path, recipe: Recipe) -> list[Layer]:
    """The steps after the pooling, for a graph that ends before it."""
    dense_folders = (folder / path for kind, path in read_modules(folder) if kind == "Dense")
    layers: list[Layer] = []
    for kind in recipe.layers:
        if kind == "Normalize":
            layers.append(unit_rows)
        elif kind == "Dense" and (dense := next(dense_folders, None)):
            layers.append(_dense(dense))
        else:
            raise _unsupported(f"its {kind} module")
    return layers


def _pooled(tokens: np.ndarray, weights: np.ndarray, mode: str) -> np.ndarray:
    texts, positions = np.arange(len(tokens)), np.arange(1, tokens.shape[1] + 1, dtype=np.float32)
    if mode == "cls":
        return tokens[texts, weights.argmax(axis=1)]
    if mode == "lasttoken":
        return tokens[texts, (weights * positions).argmax(axis=1)]
    if mode == "max":
        return tokens.max(axis=1, where=weights[:, :, None] > 0, initial=tokens.min())
    if mode == "weightedmean":
        weights = weights * positions
    elif mode not in ("mean", "mean_sqrt_len_tokens"):
        raise unknown_name("pooling", mode, ["cls", "lasttoken", "max", "mean", "weightedmean"])
    total = np.maximum(weights.sum(axis=1, keepdims=True), 1)
    sums = np.einsum("tp,tpw->tw", weights, tokens)
    return sums / (np.sqrt(total) if mode == "mean_sqrt_len_tokens" else total)


def _dense(folder: Path) -> Layer:
    config = read_json(folder / "config.json")
    activation = config.get("activation_function", "Tanh").rpartition(".")[2]
    file = folder / "model.safetensors"  # the other form of weights is a pickle, which can run code
    if activation not in _ACTIVATIONS or config.get("use_residual") or not file.is_file():
        raise _unsupported(f"the module in {folder.name}")
    weights = import_extra("safetensors.numpy", "onnx").load_file(file)
    matrix, bias = weights["linear.weight"].T, weights.get("linear.bias", 0)
    return lambda vectors: _ACTIVATIONS[activation](vectors @ matrix + bias)


def _unsupported(part: str) -> InputError:
    return InputError(f"this model cannot run {part} as `onnx:`: use `sentence-transformers:`")
