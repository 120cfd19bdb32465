import numpy as np
from jlindex_gui.models import pictures


def test_thumbnails_take_colours_first_or_last_at_any_scale():
    picture = np.random.default_rng(0).integers(256, size=(5, 6, 3))
    picture[0, 0] = 255
    assert (pictures.thumbnail(picture.ravel(), (5, 6, 3)) == picture).all()
    unit = picture.transpose(2, 0, 1).ravel() / 255
    assert np.abs(pictures.thumbnail(unit, (3, 5, 6)) - picture).max() <= 1
    assert pictures.thumbnail(np.zeros(210), (5, 6, 7)) is None
