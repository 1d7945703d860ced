"""`[transmitter]` from measured powers, with how far the result can be trusted."""

import math
from pathlib import Path

import numpy as np

from controller.calibration.fit import CONFIDENCE, Curve, Fitter
from controller.calibration.lines import site_lines
from controller.calibration.readings import read_readings
from controller.errors import InputError
from planner import Transmitter
from planner.geometry import Floats

FREE_SPACE_BETA = 2.0
WIDEST_BETA_SPAN = 1.0
POOR_DB = 3.0  # a factor of two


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
    curve, (alphas, betas) = fitter.best, fitter.spans()
    if not curve.beta:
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
            curve = held
            doubts.append("So beta is held at 2, as in free space, which they allow.")
        doubts.append("The curve holds between the ranges below. Add nearer and farther readings.")
    if (rms_db := math.sqrt(curve.squares / len(metres))) > POOR_DB:
        doubts.append("The fit is poor. Look for a mistyped reading, or for reflections.")
    notes = [
        _error(curve, rms_db, metres),
        f"At {CONFIDENCE:.0%} confidence, alpha is {alphas[0]:.3g} to {alphas[1]:.3g}, and beta"
        f" {betas[0]:.3g} to {betas[1]:.3g}.",
    ]
    return site_lines("transmitter", _keys(path, curve, metres, power_w), notes + doubts), doubts


def _error(curve: Curve, rms_db: float, metres: Floats) -> str:
    worst = int(np.abs(curve.misses_db).argmax())
    return (
        f"{len(metres)} readings; error {rms_db:.2f} dB rms ({10 ** (rms_db / 10) - 1:.1%}), at"
        f" worst {curve.misses_db[worst]:+.2f} dB at {metres[worst]:g} m."
    )


def _keys(path: Path, curve: Curve, metres: Floats, power_w: float) -> dict[str, float]:
    keys = {
        "power_w": power_w,
        "min_range_m": float(metres.min()),
        "range_m": float(metres.max()),
        "delta": curve.scale_w / power_w,
        "alpha": curve.alpha,
        "beta": curve.beta,
    }
    try:
        Transmitter(beam_deg=360.0, **keys)
    except ValueError:
        raise InputError(
            f"{path}: the best fit has delta = {keys['delta']:.3g}, alpha = {curve.alpha:.3g} and"
            f" beta = {curve.beta:.3g}, which no site can hold. Check the units, and add nearer and"
            " farther readings."
        ) from None
    return keys
