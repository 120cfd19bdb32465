"""Encoders turn texts or pictures into vectors. A model's libraries are imported when it loads."""

from jlindex.encoders.encoder import Encoder, make_encoder
from jlindex.encoders.model import PICTURES, TEXT
from jlindex.encoders.names import download_size

__all__ = ["PICTURES", "TEXT", "Encoder", "download_size", "make_encoder"]
