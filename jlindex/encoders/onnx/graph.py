"""One ONNX file, ready to run."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType

import numpy as np

from jlindex.errors import InputError, import_extra

TOKENS = "input_ids"
PIXELS = "pixel_values"
MASK = "attention_mask"
SEGMENTS = "token_type_ids"
POSITIONS = "position_ids"
_DTYPES = {
    "tensor(int64)": np.int64,
    "tensor(int32)": np.int32,
    "tensor(bool)": np.bool_,
    "tensor(float)": np.float32,
    "tensor(float16)": np.float16,
}
_ONLY_FATAL = 4  # of the runtime's log levels: its errors are raised as well


class Graph:
    """It can only compute: no library of custom operators is loaded. Threads may share it."""

    def __init__(self, path: Path) -> None:
        runtime = onnx_runtime()
        options = runtime.SessionOptions()
        options.log_severity_level = _ONLY_FATAL
        # Threads that spin after a query would take the cores from the search that follows.
        options.add_session_config_entry("session.force_spinning_stop", "1")
        if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) != os.cpu_count():
            options.intra_op_num_threads = len(os.sched_getaffinity(0))
        try:
            self._session = runtime.InferenceSession(
                str(path), options, providers=["CPUExecutionProvider"]
            )
        except Exception as error:  # the runtime's errors have no common class
            raise InputError(f"cannot load {path}: {str(error).strip():.300}") from error
        self.path = path
        self.inputs = {each.name: each for each in self._session.get_inputs()}
        self.outputs = [each.name for each in self._session.get_outputs()]
        if unknown := self.inputs.keys() - {TOKENS, PIXELS, MASK, SEGMENTS, POSITIONS}:
            raise InputError(f"{path} takes {min(unknown)!r}, so it is no model for embeddings")

    def first_output(self, names: Iterable[str]) -> str | None:
        return next((name for name in names if name in self.outputs), None)

    def fixed_size(self, name: str, axis: int) -> int | None:
        """The size that an input must have along this axis, if it is not free."""
        shape = self.inputs[name].shape
        return shape[axis] if axis < len(shape) and isinstance(shape[axis], int) else None

    def run(self, output: str, given: Mapping[str, np.ndarray]) -> np.ndarray:
        """Of the given arrays, it takes those that it has inputs for."""
        feed: dict[str, np.ndarray] = {
            name: given[name].astype(_DTYPES[each.type], copy=False)
            for name, each in self.inputs.items()
        }
        return self._session.run([output], feed)[0].astype(np.float32, copy=False)


def onnx_runtime() -> ModuleType:
    # Unless it is told not to before it loads, onnxruntime reports its use to Microsoft.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    runtime = import_extra("onnxruntime", "onnx")
    runtime.disable_telemetry_events()
    return runtime
