"""The guided steps for the drive: a straight run gives its scale, and a turn its track."""

import math

from controller.calibration.dialogue import Dialogue
from controller.calibration.lines import site_lines
from controller.errors import RunError
from controller.site.settings.drive import DriveSettings
from firmware_bridge.devices import STILL, Drive, SpeedLoop, Wheels, rolled_between
from firmware_bridge.stall import StallWatch

SIDES = ("left", "right")
ASTRAY = 0.3  # the share of its way by which a wheel may lead or lag
COAST_TICKS = 10

PUSHED_TURNS = 2
CREEP_MPS, CREEP_DEG_PER_S = 0.1, 30.0
TRIAL_M, RUN_M = 0.1, 2.0
FEWEST_COUNTS = 20
SCALE_ERROR = 0.02
UNEVEN, LOPSIDED = 0.03, 0.3  # the sides' difference on a straight, as a share of their mean


class Counter:
    """Metres, by whatever `counts_per_m` the drive was opened with. `read` it in every tick."""

    def __init__(self, drive: Drive) -> None:
        self.drive = drive
        self.now_s = 0.0
        self._zero_m = self._travelled_m = STILL

    @property
    def rolled_m(self) -> Wheels:
        return rolled_between(self._zero_m, self._travelled_m)

    def read(self, now_s: float) -> None:
        self._travelled_m, self.now_s = self.drive.travelled_m(now_s), now_s

    def zero(self) -> None:
        self._zero_m = self._travelled_m


def push(counter: Counter, dialogue: Dialogue, start: str, move: str) -> Wheels:
    dialogue.wait(start)
    counter.zero()
    dialogue.wait(move)
    return counter.rolled_m


def creep(
    counter: Counter, dialogue: Dialogue, warning: str, speeds_mps: Wheels, seconds: float
) -> Wheels:
    """The clock bounds it, since the encoders are what is in doubt."""
    dialogue.confirm(f"{warning} Enter, Ctrl-C or the e-stop stops it.")
    counter.zero()
    drive, began_s = counter.drive, counter.now_s
    stalls = StallWatch(drive)
    try:
        while (gone_s := counter.now_s - began_s) < seconds:
            stalls.stalled(counter.rolled_m, speeds_mps if gone_s else STILL, counter.now_s)
            _require_following(counter, speeds_mps, gone_s, stalls)
            drive.set_speeds(speeds_mps)
            if dialogue.listen() is not None:
                raise RunError("the rover was stopped, so the calibration is abandoned")
    finally:
        drive.halt()
    for _ in range(COAST_TICKS):
        dialogue.tick()
    return counter.rolled_m


def _require_following(
    counter: Counter, speeds_mps: Wheels, gone_s: float, stalls: StallWatch
) -> None:
    """A speed loop whose encoder is loose or reversed runs away, so this cannot wait."""
    drive = counter.drive
    owed_m = max(2 * drive.resolution_m, drive.most_owed_m if isinstance(drive, SpeedLoop) else 0)
    sides = zip(SIDES, speeds_mps, counter.rolled_m, (stalls.left, stalls.right), strict=True)
    for side, speed_mps, rolled_m, watch in sides:
        slack_m = abs(speed_mps) * (ASTRAY * gone_s + drive.lag_s) + owed_m
        if watch.stalled or watch.may_run_away or abs(rolled_m - speed_mps * gone_s) > slack_m:
            raise RunError(
                f"the {side} side counted {rolled_m:.2f} m, and was driven {speed_mps * gone_s:.2f}"
                " m: it is blocked, or its encoder is loose or reversed. Check it with the wheels"
                " off the ground"
            )


def calibrate_by_hand(counter: Counter, dialogue: Dialogue, counts_per_m: float | None) -> str:
    """`counts_per_m` is what the drive was opened with; None if it reports lengths."""
    dialogue.say("You move the rover. The motors and the beam stay off. Ctrl-C ends this.")
    straight_m = push(
        counter,
        dialogue,
        "1. Stand the rover on the ground that it will work on, and mark where an axle is.",
        "Push it straight forwards, 2 m or more, without letting a wheel skid.",
    )
    _require_straight(straight_m, counter.drive.resolution_m)
    run_m = dialogue.metres("The axle's distance from the mark", 0.2, 50)
    turn_m = push(
        counter,
        dialogue,
        "2. Line the rover up with something straight.",
        f"Turn it to its left (anticlockwise) through {PUSHED_TURNS} whole turns, with all its"
        " wheels rolling, until it is lined up again.",
    )
    return _lines(counts_per_m, straight_m, run_m, turn_m, 360.0 * PUSHED_TURNS)


def calibrate_powered(
    counter: Counter, dialogue: Dialogue, counts_per_m: float | None, track_m: float
) -> str:
    """It moves by the site's rough figures, and a short trial shows whether those will do."""
    ahead_mps = (CREEP_MPS, CREEP_MPS)
    trial = f"1. As a trial, the rover will drive {TRIAL_M:g} m forwards. The beam stays off."
    creep(counter, dialogue, trial, ahead_mps, TRIAL_M / CREEP_MPS)
    if not dialogue.agrees(f"Did it go forwards, by {TRIAL_M / 2:g} to {TRIAL_M * 1.5:g} m?"):
        raise RunError(
            "mend the motors' direction, or the site's figures: counts_per_m is the counts in a"
            " turn of the wheel, over its circumference"
        )
    straight_m = creep(
        counter,
        dialogue,
        f"2. Mark where an axle is. The rover will drive about {RUN_M:g} m forwards at"
        f" {CREEP_MPS:g} m/s, and needs {2 * RUN_M:g} m clear.",
        ahead_mps,
        RUN_M / CREEP_MPS,
    )
    _require_straight(straight_m, counter.drive.resolution_m)
    run_m = dialogue.metres("The axle's distance from the mark", RUN_M / 3, RUN_M * 2)
    rim_m = math.pi * track_m * sum(straight_m) / 2 / run_m  # in the drive's own metres
    rim_mps = min(CREEP_MPS, rim_m * CREEP_DEG_PER_S / 360)
    turn_m = creep(
        counter,
        dialogue,
        "3. Line the rover up with something straight. It will turn on the spot, about once round"
        " to its left.",
        (-rim_mps, rim_mps),
        rim_m / rim_mps,
    )
    beyond_deg = dialogue.degrees("From the line, its nose points")
    return _lines(counts_per_m, straight_m, run_m, turn_m, 360 + beyond_deg)


def _require_straight(straight_m: Wheels, resolution_m: float) -> None:
    for side, rolled_m in zip(SIDES, straight_m, strict=True):
        if (counts := round(rolled_m / resolution_m)) <= -FEWEST_COUNTS:
            raise RunError(
                f"the {side} side counted backwards: if the rover went forwards, swap that"
                " encoder's A and B wires"
            )
        if counts < FEWEST_COUNTS:
            raise RunError(
                f"the {side} side gave only {counts} counts: check its encoder, or, if the gears"
                " will not be pushed round, use --powered"
            )
    if (uneven := _unevenness(straight_m)) > LOPSIDED:
        raise RunError(f"the sides' counts differ by {uneven:.0%}: check the encoders and wheels")


def _unevenness(straight_m: Wheels) -> float:
    return abs(straight_m[1] - straight_m[0]) / (sum(straight_m) / 2)


def _lines(
    counts_per_m: float | None, straight_m: Wheels, run_m: float, turn_m: Wheels, turn_deg: float
) -> str:
    scale = sum(straight_m) / 2 / run_m
    track_m = (turn_m[1] - turn_m[0]) / math.radians(turn_deg)  # in the drive's own metres
    if track_m < 0:
        raise RunError("the counts show a turn to the right: if it went left, swap the two sides")
    keys, notes = {"track_m": round(track_m, 4)}, []
    if counts_per_m:
        keys = {
            "track_m": round(track_m / scale, 4),
            "counts_per_m": round(counts_per_m * scale, 1),
        }
    elif abs(scale - 1) > SCALE_ERROR:
        notes.append(f"The board counted {scale:.3f} m to the metre: check model, and the wheels.")
    if (uneven := _unevenness(straight_m)) > UNEVEN:
        notes.append(f"The sides differed by {uneven:.0%} on the straight: check the tyres.")
    try:
        DriveSettings(track_m=keys["track_m"], counts_per_m=keys.get("counts_per_m"))
    except ValueError:
        found = " and ".join(f"{key} = {value:g}" for key, value in keys.items())
        raise RunError(f"that makes {found}, which no site can hold: measure again") from None
    return site_lines("drive", keys, notes)
