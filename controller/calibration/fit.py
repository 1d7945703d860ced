"""Fit watts = scale / (alpha + d) ** beta, by least squares in decibels.

Readings span decades and err by a share of themselves, so a fit in watts would heed only the
nearest. For a given alpha the fit is a straight line, which leaves a search in one dimension.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import fdtri

from planner.geometry import Floats

DB = 10 / math.log(10)
CONFIDENCE = 0.95
MOST_BETA = 10.0  # the site file's limit
MOST_ALPHA = 100.0  # times the farthest reading; beyond that, every curve is an exponential
SCAN = 600
FINEST_DB = 1e-4  # no meter is better, however well the readings agree


@dataclass(frozen=True)
class Curve:
    scale_w: float
    alpha: float
    beta: float
    misses_db: Floats  # each reading, over the curve

    @property
    def squares(self) -> float:
        return float(self.misses_db @ self.misses_db)


class Fitter:
    """It needs four readings, at three distances."""

    def __init__(self, metres: Floats, watts: Floats) -> None:
        self._metres, self._logs = metres, np.log(watts)
        spread = np.geomspace(metres.min() / 1000, metres.max() * MOST_ALPHA, SCAN)
        self._alphas = [0.0, *spread.tolist()]
        self.best = self.fit()
        spare = len(metres) - 3
        variance = max(self.best.squares / spare, FINEST_DB**2)
        self._leeway = variance * float(fdtri(1, spare, CONFIDENCE))  # an F test

    def fit(self, beta: float | None = None) -> Curve:
        """The best curve, or the best with this beta."""

        def squares(alpha: float) -> float:
            return self._curve(alpha, beta).squares

        scanned = min(range(len(self._alphas)), key=lambda index: squares(self._alphas[index]))
        around = self._alphas[max(scanned - 1, 0) : scanned + 2]
        refined = minimize_scalar(squares, bounds=(around[0], around[-1]), options={"xatol": 1e-9})
        return self._curve(min(self._alphas[scanned], float(refined.x), key=squares), beta)

    def allows(self, curve: Curve) -> bool:
        """Whether its misses are within the readings' own scatter of the best curve's."""
        return curve.squares <= self.best.squares + self._leeway

    def spans(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The least and most alpha, and beta, of the curves that the readings allow."""
        alphas, betas = [], []
        for alpha in (self.best.alpha, *self._alphas):
            if self.allows(curve := self._curve(alpha, None)):
                logs = np.log(alpha + self._metres)
                spare = self.best.squares + self._leeway - curve.squares
                play = math.sqrt(spare / (len(logs) * float(logs.var()))) / DB
                alphas.append(alpha)
                betas += [max(curve.beta - play, 0.0), min(curve.beta + play, MOST_BETA)]
        return (min(alphas), max(alphas)), (min(betas), max(betas))

    def _curve(self, alpha: float, beta: float | None) -> Curve:
        logs = np.log(alpha + self._metres)
        if beta is None:
            centred = logs - logs.mean()
            beta = min(max(float(-(centred @ self._logs) / (centred @ centred)), 0.0), MOST_BETA)
        scales = self._logs + beta * logs
        return Curve(math.exp(scales.mean()), alpha, beta, DB * (scales - scales.mean()))
