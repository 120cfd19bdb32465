"""Encoders turn texts or pictures into vectors. Each model is one file, imported when needed."""

from jlindex.encoders.encoder import Encoder, make_encoder
from jlindex.encoders.model import PICTURES, TEXT

__all__ = ["PICTURES", "TEXT", "Encoder", "make_encoder"]
