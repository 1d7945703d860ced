"""`[transmitter]` from measured powers: watts = scale / (alpha + d) ** beta, fitted in decibels.

Readings span decades and err by a share of themselves, so a fit in watts would heed only the
nearest. For a given alpha the fit is a straight line, which leaves a search in one dimension.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import fdtri

from controller.calibration.lines import site_lines
from controller.errors import InputError
from controller.site.tables.columns import Columns
from controller.site.tables.sheet import Sheet
from controller.site.tables.table import Table
from controller.site.text import read_text
from planner import Transmitter
from planner.geometry import Floats

DB = 10 / math.log(10)
CONFIDENCE = 0.95
MOST_BETA = 10.0  # the site file's limit
MOST_ALPHA = 100.0  # times the farthest reading; beyond that, every curve is an exponential
SCAN = 600
FINEST_DB = 1e-4  # no meter is better, however well the readings agree

LIMIT_MB = 1
EXAMPLE = "distance_m,received_mw"
FARTHEST_M, FAINTEST_W = 10_000.0, 1e-18
METRES = {"distance_m": 1.0, "distance_cm": 0.01, "distance_mm": 0.001}
# A heading is casefolded, which makes the micro sign a Greek mu.
WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "\u03bcw": 1e-6, "dbm": 1e-3}
RECEIVED = [
    f"{name}_{unit}" for name in ("received", "received_power", "power_received") for unit in WATTS
]
POWER = [f"power_{unit}" for unit in WATTS]  # beside a received column, this is what was sent
LOST_MICRO = re.compile("[\ufffd?][wW]\\b")

FREE_SPACE_BETA = 2.0
WIDEST_BETA_SPAN = 1.0
POOR_DB = 3.0  # a factor of two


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


def _read_readings(path: Path, power_w: float) -> tuple[Floats, Floats]:
    """Metres and watts. `power_w` is what the transmitter drew, which no reading can exceed."""
    sheet = Sheet(path, read_text(path, "the table of readings", LIMIT_MB))
    table = Table(sheet, known=(*METRES, *RECEIVED, *POWER), example=EXAMPLE)
    columns = table.columns
    distance = _column(columns, METRES, "distance, with its unit (m, cm or mm)")
    received = _column(
        columns,
        RECEIVED if any(map(columns.has, RECEIVED)) else POWER,
        "received power, with its unit (W, mW, uW or dBm)",
    )
    unit = received.rpartition("_")[2]
    if unit == "w" and LOST_MICRO.search(sheet.text):  # else microwatts would pass for watts
        raise InputError(f"{columns.place}: the letter before W is lost. For microwatts, write uW.")
    # Every number is read before any is judged, so that a doubtful decimal mark is told first.
    rows = {
        line: [columns.number(cells, key, sheet.place(line)) for key in (distance, received)]
        for line, cells in columns.pick(table.cells())
    }
    metres, watts = [], []
    for line, (length, level) in rows.items():
        place = sheet.place(line)
        metres.append(length * METRES[distance])
        watts.append(WATTS[unit] * (10 ** (min(level, 300) / 10) if unit == "dbm" else level))
        if not 0 < metres[-1] <= FARTHEST_M:
            raise InputError(
                f"{place}: {distance} is {length:g}, but must be above 0, and within 10 km."
            )
        if watts[-1] < FAINTEST_W:
            raise InputError(
                f"{place}: {received} is {level:g}, which is no power. Remove the readings at which"
                " nothing arrives; if the column is in dBm, head it received_dbm."
            )
        if watts[-1] >= power_w:
            raise InputError(
                f"{place}: {received} is {level:g}, and the transmitter draws only {power_w:g} W."
                " Check the heading's unit, and --power-w."
            )
    return np.array(metres), np.array(watts)


def _column(columns: Columns, names: Iterable[str], what: str) -> str:
    found = [name for name in names if columns.has(name)]
    if not found:
        raise InputError(
            f"{columns.place}: there is no column of {what}. "
            f"Give the table headings such as {EXAMPLE}."
        )
    if len(found) > 1:
        raise InputError(f"{columns.place}: {' and '.join(found)} say the same. Keep one.")
    columns.refuse_doubts(*found)
    return found[0]


def calibrate_transmitter(path: Path, power_w: float) -> tuple[str, list[str]]:
    """The lines, and any doubts about them, which the lines also carry as comments."""
    metres, watts = _read_readings(path, power_w)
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
