"""`static`: a text is the sum of its tokens' vectors, at unit length.

The tokens and vectors are WordLlama's (by Lee Miller, MIT licence), from the files in its package.
The package itself is not imported, since that would reconfigure the program's logging.
"""

import functools
import importlib.util
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.sparse

from jlindex.checks.vectors import unit_rows
from jlindex.encoders.model import EncoderModel
from jlindex.errors import MissingExtraError, import_extra

_TOKENIZER = "tokenizers/l2_supercat_tokenizer_config.json"
_VECTORS = "weights/l2_supercat_256.safetensors"


class StaticModel(EncoderModel):
    batch_size = 1024
    is_cheap = True

    def __init__(self) -> None:
        tokenizers = import_extra("tokenizers", "text")
        safetensors = import_extra("safetensors.numpy", "text")
        tokenizer = tokenizers.Tokenizer.from_file(_packaged(_TOKENIZER))
        # From version 1, a tokenizer is compiled before it encodes.
        self._tokenizer = tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer
        [vectors] = safetensors.load_file(_packaged(_VECTORS)).values()
        self.token_vectors = vectors.astype(np.float32)

    def encode(self, items: Sequence[str], *, as_queries: bool) -> np.ndarray:
        # Only a space starts a word for this tokenizer, and a line break does not.
        texts = [" ".join(text.split()) for text in items]
        if len(texts) == 1:  # quicker, and it starts no threads
            tokens = self._tokenizer.encode(texts[0], add_special_tokens=False).ids
            if len(tokens) <= len(self.token_vectors):
                return unit_rows(self.token_vectors[tokens].sum(axis=0, keepdims=True))
        encodings = self._tokenizer.encode_batch(texts, add_special_tokens=False)
        lists = [encoding.ids for encoding in encodings]
        ends = np.cumsum([0, *map(len, lists)])
        columns = np.fromiter(itertools.chain.from_iterable(lists), np.int64, ends[-1])
        entries = (np.ones(len(columns), np.float32), columns, ends)
        counts = scipy.sparse.csr_array(entries, shape=(len(texts), len(self.token_vectors)))
        return unit_rows(counts @ self.token_vectors)


@functools.cache
def static_model() -> StaticModel:
    """All the indexes of a process share one copy, of 33 MB."""
    return StaticModel()


def _packaged(name: str) -> str:
    package = importlib.util.find_spec("wordllama")
    if (
        package is None
        or package.origin is None
        or not Path(package.origin).parent.joinpath(name).is_file()
    ):
        raise MissingExtraError(
            'the static model is not installed: run pip install ".[text]" in a clone of jlindex'
        )
    return str(Path(package.origin).parent / name)
