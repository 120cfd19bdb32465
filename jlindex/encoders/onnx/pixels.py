"""From pictures to a graph's input, as the image processors of transformers do it."""

from pathlib import Path
from typing import Any

import numpy as np

from jlindex.encoders.recipe import read_json
from jlindex.errors import InputError

_BILINEAR = 2  # in Pillow's numbers, which the files use
_CONVNEXT_UNCROPPED_SIDE = 384  # from this size on, ConvNeXt squeezes a picture and does not crop


class PictureProcessor:
    """Scales, crops and normalizes by a model's preprocessor_config.json."""

    def __init__(self, folder: Path) -> None:
        config = read_json(folder / "preprocessor_config.json")
        config = config or read_json(folder / "processor_config.json").get("image_processor")
        if not config:
            raise InputError(f"{folder} has no preprocessor_config.json")
        size, crop = config.get("size"), config.get("do_center_crop") and config.get("crop_size")
        if isinstance(size, int):  # an older file
            is_side = crop or "crop_pct" in config
            size = {"shortest_edge": size} if is_side else {"width": size, "height": size}
        self._shortest = (size or {}).get("shortest_edge")
        if self._shortest and "crop_pct" in config:
            crop = self._shortest
            if crop < _CONVNEXT_UNCROPPED_SIDE:
                self._shortest = int(crop / config["crop_pct"])
            else:
                size, self._shortest = crop, None
        if not (crop if self._shortest else size and (isinstance(size, int) or "width" in size)):
            raise InputError(f"the model in {folder} gives its pictures no fixed size")
        self._scaled = None if self._shortest else _width_and_height(size)
        self._cropped = _width_and_height(crop or size)
        self._filter = config.get("resample", _BILINEAR)
        self._factor = config.get("rescale_factor", 1 / 255) if config.get("do_rescale", 1) else 1
        normalizes = config.get("do_normalize", True)
        self._mean = np.float32(config.get("image_mean", 0.5) if normalizes else 0)
        self._deviation = np.float32(config.get("image_std", 0.5) if normalizes else 1)

    def pixels(self, pictures: list[Any]) -> np.ndarray:
        """(pictures, channels, height, width), from Pillow images in RGB."""
        values = np.array([np.asarray(self._fitted(each)) for each in pictures], np.float32)
        values = (values * self._factor - self._mean) / self._deviation
        return np.ascontiguousarray(values.transpose(0, 3, 1, 2))

    def blank(self) -> np.ndarray:
        """The input for one picture that is only there because the graph demands one."""
        return np.zeros((1, 3, *reversed(self._cropped)), np.float32)

    def _fitted(self, picture: Any) -> Any:
        """Only the part that the crop keeps is scaled, since a thin picture would grow huge."""
        shorter = min(picture.size)
        scaled = self._scaled or [int(side * self._shortest / shorter) for side in picture.size]
        starts, ends = [], []
        for side, scaled_side, kept in zip(picture.size, scaled, self._cropped, strict=True):
            start = max(0, scaled_side - kept) // 2
            starts.append(start * side / scaled_side)
            ends.append(min(side, (start + kept) * side / scaled_side))
        return picture.resize(self._cropped, self._filter, box=(*starts, *ends))


def _width_and_height(size: int | dict[str, int]) -> tuple[int, int]:
    return (size, size) if isinstance(size, int) else (size["width"], size["height"])
