"""`onnx:NAME_OR_FOLDER`: a model that onnxruntime runs, with no need of PyTorch."""

from jlindex.encoders.onnx.loading import load_cross_encoder, load_onnx, onnx_files

__all__ = ["load_cross_encoder", "load_onnx", "onnx_files"]
