"""`[drive] kind = "tinybot"`: an invented motor board, as an example of a drive for beamrover.

A line is its text, `*`, the text's CRC-16/XMODEM in four hex digits, and a line feed.

    Q               change nothing
    V left right    set both speeds, in counts a second
    S               take the power off the motors
    W ms            set the watchdog, which does as S once no V has come for so long

The board answers each of these with its watchdog's setting, its two counts and the battery's
millivolts, in 4, 8, 8 and 4 hex digits with spaces between. It answers no other line.
After a restart it is deaf for 0.3 s, its counts are 0, and its watchdog is 0, which is off.
The board cuts the power to a side whose encoder dies, so its driver needs no `SpeedLoop`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Keys:
    watchdog_ms: int = 200

    def __post_init__(self) -> None:
        # Longer than two ticks, and short enough to brake within half a second.
        if not 120 <= self.watchdog_ms <= 300:
            raise ValueError("watchdog_ms must be from 120 to 300")
