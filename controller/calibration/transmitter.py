"""`[transmitter]` from measured powers: watts = scale / (alpha + d) ** beta, fitted in decibels.

Readings span decades and err by a share of themselves, so a fit in watts would heed only the
nearest. For a given alpha the fit is a straight line, which leaves a search in one dimension.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import fdtri

from controller.calibration.lines import site_lines
from controller.calibration.readings import read_readings
from controller.errors import InputError
from planner import Transmitter
from planner.geometry import Floats

DB = 10 / math.log(10)
CONFIDENCE = 0.95
MOST_BETA = 10.0  # the site file's limit
MOST_ALPHA = 100.0  # times the farthest reading; beyond that, every formula is an exponential
SCAN = 600
FINEST_DB = 1e-4  # no meter is better, however well the readings agree

FREE_SPACE_BETA = 2.0
WIDEST_BETA_SPAN = 1.0
POOR_DB = 3.0  # a factor of two
LOOSE_DB = 0.8  # a fifth too much, at the worst distance


@dataclass(frozen=True)
class Formula:
    scale_w: float
    alpha: float
    beta: float
    misses_db: Floats  # each reading, over the formula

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

    def fit(self, beta: float | None = None) -> Formula:
        """The best formula, or the best with this beta."""

        def squares(alpha: float) -> float:
            return self._formula(alpha, beta).squares

        scanned = min(range(len(self._alphas)), key=lambda index: squares(self._alphas[index]))
        around = self._alphas[max(scanned - 1, 0) : scanned + 2]
        refined = minimize_scalar(squares, bounds=(around[0], around[-1]), options={"xatol": 1e-9})
        return self._formula(min(self._alphas[scanned], float(refined.x), key=squares), beta)

    def allows(self, formula: Formula) -> bool:
        """Whether its misses are within the readings' own scatter of the best formula's."""
        return formula.squares <= self.best.squares + self._leeway

    def spans(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The least and most alpha, and beta, of the formulas that the readings allow."""
        alphas, betas = [], []
        for alpha in (self.best.alpha, *self._alphas):
            if self.allows(formula := self._formula(alpha, None)):
                logs = np.log(alpha + self._metres)
                spare = self.best.squares + self._leeway - formula.squares
                play = math.sqrt(spare / (len(logs) * float(logs.var()))) / DB
                alphas.append(alpha)
                betas += [max(formula.beta - play, 0.0), min(formula.beta + play, MOST_BETA)]
        return (min(alphas), max(alphas)), (min(betas), max(betas))

    def _formula(self, alpha: float, beta: float | None) -> Formula:
        logs = np.log(alpha + self._metres)
        if beta is None:
            centred = logs - logs.mean()
            beta = min(max(float(-(centred @ self._logs) / (centred @ centred)), 0.0), MOST_BETA)
        scales = self._logs + beta * logs
        return Formula(math.exp(scales.mean()), alpha, beta, DB * (scales - scales.mean()))


def calibrate_transmitter(path: Path, power_w: float) -> tuple[str, list[str]]:
    """The lines, and any doubts about them, which the lines also carry as comments."""
    metres, watts = read_readings(path, power_w)
    if (distances := len(np.unique(metres.round(4)))) < 3 or len(metres) < 4:
        raise InputError(
            f"{path}: delta, alpha and beta cannot be fixed by {len(metres)} readings at"
            f" {distances} distances.\nGive at least four, at three distances or more; a dozen,"
            " from the nearest to the farthest that you will use, are better."
        )
    fitter = Fitter(metres, watts)
    formula, (alphas, betas) = fitter.best, fitter.spans()
    if not formula.beta:
        raise InputError(
            f"{path}: the power does not fall with distance. Check the columns, and the sign of"
            " any dBm."
        )
    doubts = []
    if betas[1] - betas[0] > WIDEST_BETA_SPAN:
        doubts.append(
            "These readings cannot fix all three: a larger alpha and beta fit as well as a smaller."
        )
        if fitter.allows(held := fitter.fit(FREE_SPACE_BETA)):
            formula = held
            doubts.append("So beta is held at 2, as in free space, which they allow.")
        doubts.append(
            "The formula holds between the ranges below. Add nearer and farther readings."
        )
    if (rms_db := math.sqrt(formula.squares / len(metres))) > POOR_DB:
        doubts.append("The fit is poor. Look for a mistyped reading, or for reflections.")
    if (loose_db := _most_promised_db(formula, metres)) > LOOSE_DB:
        doubts.append(
            f"At one distance the formula promises {10 ** (loose_db / 10) - 1:.0%} more than was"
            " measured. Add --curve to follow the readings instead."
        )
    notes = [
        _error(formula, rms_db, metres),
        f"At {CONFIDENCE:.0%} confidence, alpha is {alphas[0]:.3g} to {alphas[1]:.3g}, and beta"
        f" {betas[0]:.3g} to {betas[1]:.3g}.",
    ]
    return site_lines("transmitter", _keys(path, formula, metres, power_w), notes + doubts), doubts


def _most_promised_db(formula: Formula, metres: Floats) -> float:
    """How far the formula lies over the mean reading, at the distance where that is most."""
    place = np.unique(metres, return_inverse=True)[1]
    return float(-(np.bincount(place, formula.misses_db) / np.bincount(place)).min())


def _error(formula: Formula, rms_db: float, metres: Floats) -> str:
    worst = int(np.abs(formula.misses_db).argmax())
    return (
        f"{len(metres)} readings; error {rms_db:.2f} dB rms ({10 ** (rms_db / 10) - 1:.1%}), at"
        f" worst {formula.misses_db[worst]:+.2f} dB at {metres[worst]:g} m."
    )


def _keys(path: Path, formula: Formula, metres: Floats, power_w: float) -> dict[str, float]:
    keys = {
        "power_w": power_w,
        "min_range_m": float(metres.min()),
        "range_m": float(metres.max()),
        "delta": formula.scale_w / power_w,
        "alpha": formula.alpha,
        "beta": formula.beta,
    }
    try:
        Transmitter(beam_deg=360.0, curve=None, **keys)
    except ValueError:
        raise InputError(
            f"{path}: the best fit has delta = {keys['delta']:.3g}, alpha = {formula.alpha:.3g} and"
            f" beta = {formula.beta:.3g}, which no site can hold. Check the units, and add nearer"
            " and farther readings, or --curve."
        ) from None
    return keys
