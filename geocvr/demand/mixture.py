"""Gaussian mixtures on the plane: the paper's model of where trips begin and end."""

import warnings
from dataclasses import dataclass

import numpy as np

from geocvr._core.arrays import Floats
from geocvr.network.model import Network

_COMPONENTS = 32
_SAMPLES = 6000
_NARROWEST_M = 200  # so that one busy node makes a hill and not a spike


@dataclass(frozen=True)
class Mixture:
    """A weighted sum of Gaussians in a network's projection."""

    weights: Floats
    means: Floats  # (components, 2)
    covariances: Floats  # (components, 2, 2)

    @classmethod
    def fit(cls, xy: Floats, weights: Floats, components: int = _COMPONENTS) -> "Mixture":
        """Fit a mixture to weighted points, with the same outcome every time."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture
        from threadpoolctl import threadpool_limits

        # scikit-learn takes no weights, so the points are repeated in proportion to theirs.
        cumulative = weights.cumsum()
        rows = cumulative.searchsorted((np.arange(_SAMPLES) + 0.5) / _SAMPLES * cumulative[-1])
        centre = xy[rows].mean(axis=0)
        model = GaussianMixture(
            min(components, len(np.unique(xy[rows], axis=0))),
            reg_covar=_NARROWEST_M**2,
            random_state=0,
        )
        # One thread, since the order of a parallel sum would change the last digits.
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            model.fit(xy[rows] - centre)
        return cls(model.weights_, model.means_ + centre, model.covariances_)

    @classmethod
    def from_lonlat(cls, network: Network, rows: Floats) -> "Mixture":
        """Place a mixture on `network`.

        A row is weight, lon, lat, the spreads east and north in metres, and their correlation.
        """
        weights, _, _, east, north, correlation = rows.T
        means = network.projection.to_xy(rows[:, 1:3])
        up = network.projection.to_xy(rows[:, 1:3] + [0, 1e-4]) - means
        sin, cos = (up / np.hypot(*up.T)[:, None]).T
        turn = np.array([[cos, sin], [-sin, cos]]).transpose(2, 0, 1)
        cross = correlation * east * north
        covariances = np.array([[east**2, cross], [cross, north**2]]).transpose(2, 0, 1)
        return cls(weights / weights.sum(), means, turn @ covariances @ turn.transpose(0, 2, 1))

    def density(self, x: Floats, y: Floats) -> Floats:
        """Return the probability per square metre at projected points, which broadcast."""
        total = np.zeros(np.broadcast_shapes(x.shape, y.shape))
        for weight, mean, covariance in zip(
            self.weights, self.means, self.covariances, strict=True
        ):
            (xx, xy), (_, yy) = covariance
            dx, dy, determinant = x - mean[0], y - mean[1], xx * yy - xy**2
            exponent = (2 * xy * dx * dy - yy * dx**2 - xx * dy**2) / (2 * determinant)
            total += weight / (2 * np.pi * np.sqrt(determinant)) * np.exp(exponent)
        return total
