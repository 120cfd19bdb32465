"""The arrays of other libraries as numpy's or scipy's. None of those libraries is imported."""

from typing import Any

import numpy as np
import scipy.sparse


def from_other_library(given: Any) -> Any:
    """Something that `numpy.asarray` takes, or a sparse array. Other values come back unchanged."""
    if hasattr(given, "detach") and hasattr(given, "is_floating_point"):
        return _from_torch(given)
    if hasattr(given, "__cuda_array_interface__") and hasattr(given, "get"):  # CuPy
        return given.get()
    if hasattr(given, "to_numpy_ndarray"):  # Arrow's tensor type
        return given.to_numpy_ndarray()
    return given


def widened(array: np.ndarray) -> np.ndarray:
    """bfloat16 and the 8-bit floats of ml_dtypes, which JAX and TensorFlow use, as float32."""
    is_foreign = array.dtype.isbuiltin == 2  # numpy's mark of a type that another library added
    if is_foreign and np.can_cast(array.dtype, np.float32):
        return array.astype(np.float32)
    return array


def _from_torch(tensor: Any) -> Any:
    tensor = tensor.detach().cpu()
    if tensor.is_quantized:
        tensor = tensor.dequantize()
    if tensor.is_floating_point() and tensor.element_size() < 4:  # numpy lacks most of these
        tensor = tensor.float()
    if "sparse" not in str(tensor.layout):
        return tensor.numpy(force=True)
    entries = tensor.to_sparse_coo().coalesce()
    places = tuple(entries.indices().numpy())
    return scipy.sparse.coo_array((entries.values().numpy(), places), shape=tuple(tensor.shape))
