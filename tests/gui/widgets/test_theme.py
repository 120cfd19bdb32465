import numpy as np
import pytest
from jlindex_gui.widgets import theme


@pytest.mark.parametrize("colors", [theme.LIGHT, theme.DARK])
def test_text_has_the_contrast_that_wcag_asks_for(colors):
    def contrast(*pair):
        levels = np.array([list(bytes.fromhex(color[1:])) for color in pair]) / 255
        linear = np.where(levels <= 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)
        dark, light = sorted(linear @ [0.2126, 0.7152, 0.0722])
        return (light + 0.05) / (dark + 0.05)

    for ground in (colors.window, colors.base, colors.selection, colors.error, colors.warning):
        assert contrast(colors.text, ground) >= 7 and contrast(colors.muted, ground) >= 4.5
    assert contrast("#ffffff", colors.accent) >= 4.5
