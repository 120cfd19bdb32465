"""Raw pointers for FAISS, which checks nothing."""

from typing import Any

import faiss
import numpy as np


def pointer(array: np.ndarray, dtype: type[np.generic] = np.float32) -> Any:
    """A pointer to the array's data. The caller keeps the array alive while the pointer is used."""
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"FAISS needs contiguous {np.dtype(dtype)}, not this {array.dtype} array")
    return faiss.swig_ptr(array)
