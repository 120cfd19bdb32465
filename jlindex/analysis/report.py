"""What a transform did to distances, lengths and dot products."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jlindex.analysis.points import Pair
from jlindex.checks.arguments import fraction, whole_number
from jlindex.errors import InputError, import_extra
from jlindex.transforms import Transform

_LEVELS = (0.0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 1.0)
_MAX_BINS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Distortion:
    """Measurements on a sample of pairs. They say nothing certain about the other pairs.

    A ratio is a projected squared distance over the true squared distance.
    """

    transform: Transform
    ratios: np.ndarray
    """One for each random pair of unequal rows."""
    distances: np.ndarray
    """Those pairs' true distances, not squared."""
    dot_errors: np.ndarray
    """Those pairs' <f(x), f(y)> - <x, y>, over the mean of |x|² and |y|², to compare with eps."""
    neighbor_ratios: np.ndarray
    """The ratios of rows and their nearest neighbours within the sample."""
    norm_errors: np.ndarray
    """|f(x)|² / |x|² - 1 for each sampled row that is not zero."""
    worst: tuple[Pair, ...]
    """The measured pairs whose ratios are furthest from 1, the worst first."""
    duplicates: int
    """How many random pairs were equal rows. They have no ratio, and are left out."""
    sampled_rows: int
    eps: float | None

    def __repr__(self) -> str:
        quantiles = self.quantiles
        return (
            f"<Distortion of {self.transform.name} at dim {self.transform.dim}: 98% of "
            f"{len(self.ratios):,} ratios from {quantiles[0.01]:.3f} to {quantiles[0.99]:.3f}>"
        )

    @property
    def projected_distances(self) -> np.ndarray:
        """The random pairs' distances after projection, not squared."""
        return self.distances * np.sqrt(self.ratios)

    @property
    def quantiles(self) -> dict[float, float]:
        """The ratio at 0 (the least), 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99 and 1."""
        return dict(zip(_LEVELS, np.quantile(self.ratios, _LEVELS).tolist(), strict=True))

    @property
    def max_error(self) -> float:
        """The least eps that holds every measured pair."""
        return abs(self.worst[0].ratio - 1)

    def share_within(self, eps: float | None = None) -> float:
        """The share of `ratios` within 1 ± eps; by default the eps that was asked about."""
        if eps is None and self.eps is None:
            raise InputError("share_within needs an eps, since distortion was given none")
        eps = fraction("eps", self.eps if eps is None else eps, allow_one=True)
        return float(np.mean(np.abs(self.ratios - 1) <= eps))

    def histogram(self, bins: int = 20) -> tuple[np.ndarray, np.ndarray]:
        """The counts of `ratios` in equal bins, and the `bins` + 1 edges."""
        return np.histogram(self.ratios, whole_number("bins", bins, 1, _MAX_BINS), self._span())

    def theory_curve(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Ratios across the histogram and their exact density, or None where none is known."""
        ratios = np.linspace(*self._span(), 200)
        density = self.transform.ratio_density(ratios)
        return None if density is None else (ratios, density)

    def plot(self, ax: Any = None, *, bins: int = 60) -> Any:
        """Draw the histograms and the theory on matplotlib axes (new by default); return those."""
        counts, edges = self.histogram(bins)
        if ax is None:
            _, ax = import_extra("matplotlib.pyplot", "plot").subplots()
        density = counts / len(self.ratios) / np.diff(edges)
        ax.stairs(density, edges, fill=True, alpha=0.5, label="random pairs")
        if len(self.neighbor_ratios):
            span = _span_of(self.neighbor_ratios)
            near = np.histogram(self.neighbor_ratios, max(1, bins // 2), span, density=True)
            ax.stairs(*near, label="nearest neighbours")
        if curve := self.theory_curve():
            ax.plot(*curve, color="black", label="theory")
        if self.eps is not None:
            label = f"1 ± {self.eps:g}: {self.share_within():.1%}"
            ax.axvspan(1 - self.eps, 1 + self.eps, color="grey", alpha=0.15, zorder=0, label=label)
        ax.set_title(f"{self.transform.name}, {self.transform.input_dim} → {self.transform.dim}")
        ax.set_xlabel("projected squared distance / true squared distance")
        ax.set_ylabel("density")
        ax.legend()
        return ax

    def _span(self) -> tuple[float, float]:
        return _span_of(self.ratios)


def _span_of(ratios: np.ndarray) -> tuple[float, float]:
    """The ratios' range, widened where it is only rounding."""
    low, high = float(ratios.min()), float(ratios.max())
    return (low, high) if high - low > 1e-3 else (low - 0.01, high + 0.01)
