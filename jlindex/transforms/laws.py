"""What is proven about the ratio |f(x)|² / |x|² of one fixed vector, over the choice of seed."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np


class Law(ABC):
    """The ratio's distribution, or bounds on it that hold for every vector."""

    @abstractmethod
    def outside(self, eps: float) -> float:
        """An upper bound on the probability that the ratio is not within 1 ± eps, for eps <= 1."""

    @abstractmethod
    def quantile(self, confidence: float) -> float:
        """A number that the ratio stays at or below with at least this probability."""

    def density(self, ratios: np.ndarray) -> np.ndarray | None:
        """The density, where it is known and the same for every vector."""
        return None


@dataclass(frozen=True)
class ChiSquared(Law):
    """Exactly chi²(k) / k."""

    dim: int

    def outside(self, eps: float) -> float:
        from scipy.special import gammainc, gammaincc

        half = self.dim / 2
        return float(gammainc(half, half * (1 - eps)) + gammaincc(half, half * (1 + eps)))

    def quantile(self, confidence: float) -> float:
        from scipy.special import gammaincinv

        return float(gammaincinv(self.dim / 2, confidence)) / (self.dim / 2)

    def density(self, ratios: np.ndarray) -> np.ndarray:
        from scipy.special import xlogy

        half = self.dim / 2
        inside = np.maximum(ratios, 0)
        logs = half * math.log(half) - math.lgamma(half) + xlogy(half - 1, inside) - half * inside
        return np.where(ratios > 0, np.exp(logs), 0.0)


@dataclass(frozen=True)
class ScaledBeta(Law):
    """Exactly (d/k) · Beta(k/2, (d-k)/2), for k < d."""

    input_dim: int
    dim: int

    def outside(self, eps: float) -> float:
        from scipy.special import betainc, betaincc

        a, b, share = self._shape()
        return float(betainc(a, b, share * (1 - eps)) + betaincc(a, b, min(1, share * (1 + eps))))

    def quantile(self, confidence: float) -> float:
        from scipy.special import betaincinv

        a, b, share = self._shape()
        return float(betaincinv(a, b, confidence)) / share

    def density(self, ratios: np.ndarray) -> np.ndarray:
        from scipy.special import betaln, xlog1py, xlogy

        a, b, share = self._shape()
        kept = np.clip(ratios * share, 0, 1)
        logs = xlogy(a - 1, kept) + xlog1py(b - 1, -kept) - betaln(a, b)
        return np.where((kept > 0) & (kept < 1), share * np.exp(logs), 0.0)

    def _shape(self) -> tuple[float, float, float]:
        return self.dim / 2, (self.input_dim - self.dim) / 2, self.dim / self.input_dim


@dataclass(frozen=True)
class SubGaussian(Law):
    """Chernoff's bounds, for independent entries with no even moment above a Gaussian's.

    The upper tail at a is (a·e^(1-a))^(k/2). The lower uses E exp(-hY²) <= 1 - h + 3h²/2 for one
    standardised coordinate Y (Achlioptas, 2003), at the best h.
    """

    dim: int

    def outside(self, eps: float) -> float:
        low = 1 - eps
        h = 2 * eps / (3 - low + math.sqrt((3 - low) ** 2 + 6 * low * eps))
        below = self.dim * (h * low + math.log1p(1.5 * h * h - h))
        above = self.dim / 2 * (math.log1p(eps) - eps)
        return math.exp(below) + math.exp(above)

    def quantile(self, confidence: float) -> float:
        from scipy.special import lambertw

        if confidence == 1:
            return math.inf
        # Raising a tiny confidence keeps the bound true, and W away from its branch point.
        miss = 1 - max(confidence, 0.01)
        return float(-lambertw(-(miss ** (2 / self.dim)) / math.e, -1).real)


@dataclass(frozen=True)
class BoundedVariance(Law):
    """Mean 1 and at most this variance: Chebyshev's and Cantelli's inequalities."""

    variance: float

    def outside(self, eps: float) -> float:
        return self.variance / eps / eps

    def quantile(self, confidence: float) -> float:
        if confidence == 1:
            return math.inf
        return 1 + math.sqrt(self.variance * confidence / (1 - confidence))


class Isometry(Law):
    """Always 1."""

    def outside(self, eps: float) -> float:
        return 0.0

    def quantile(self, confidence: float) -> float:
        return 1.0


class Contraction(Law):
    """Never above 1, and nothing is known below."""

    def outside(self, eps: float) -> float:
        return 1.0

    def quantile(self, confidence: float) -> float:
        return 1.0
