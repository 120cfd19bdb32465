"""`pixels`: a picture is its own thumbnail. Near ones look alike; it knows nothing of meaning."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jlindex.encoders.model import PICTURES, EncoderModel
from jlindex.encoders.pictures import THUMBNAIL_SHAPE, as_pixels


class PixelModel(EncoderModel):
    takes = (PICTURES,)
    is_cheap = True

    def encode(self, items: Sequence[Any], *, as_queries: bool) -> np.ndarray:
        return np.array([as_pixels(picture, THUMBNAIL_SHAPE) for picture in items], np.float32)
