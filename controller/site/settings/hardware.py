"""`[battery]`, `[gnss]`, `[lidar]` and `[gpio]`: what the rover has on board, beside its drive."""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator
from pydantic.dataclasses import dataclass

from controller.site.settings.values import Share, Text
from planner.problem import CHECKED, NonNegative, Positive

Flag = Annotated[bool, Field(strict=True)]
Offset = Annotated[float, Field(strict=True, ge=-5, le=5)]

SHORTEST_US, LONGEST_US = 400, 2600
LEAST_SPAN_US = 200  # a step of software PWM, so that it too has a pulse within the range

Pulse = Annotated[float, Field(strict=True, ge=SHORTEST_US, le=LONGEST_US)]


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class BatterySettings:
    reserve: Annotated[Share, Field(le=0.9)] = 0.05  # of battery_j
    charged_v: Positive | None = None
    low_v: Positive | None = None

    @model_validator(mode="after")
    def _charged_is_above_low(self) -> Self:
        if self.charged_v and self.low_v and self.charged_v <= self.low_v:
            raise ValueError("charged_v must be above low_v")
        return self


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class GnssSettings:
    """`run` needs `port` or `mqtt_poses`; a simulation supplies a receiver."""

    port: Text | None = None
    corrections_port: Text | None = None  # of a pair's moving base, if that is not `port`
    baud: Annotated[int, Field(strict=True, ge=4800, le=921600)] = 115200
    antenna_m: tuple[Offset, Offset] = (0.0, 0.0)  # forwards, and to the left
    dual_antenna: Flag = False
    baseline_deg: Annotated[float, Field(strict=True, ge=-360, le=360)] = 0.0
    latency_s: Annotated[float, Field(strict=True, ge=0, le=2)] = 0.1
    mqtt_poses: Flag = False
    lost_m: Annotated[float, Field(strict=True, ge=0, le=100)] = 3.0


Angle = Annotated[float, Field(strict=True, ge=-360, le=360)]
MOST_HIDDEN_DEG = 180


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class LidarSettings:
    """`run` needs `port`; a simulation supplies a lidar."""

    kind: Literal["ld19"] = "ld19"
    port: Text | None = None
    offset_m: tuple[Offset, Offset] = (0.0, 0.0)  # forwards, and to the left
    yaw_deg: Angle = 0.0
    hidden_deg: tuple[tuple[Angle, Angle], ...] = ()
    stop_m: Annotated[float, Field(strict=True, ge=0.1, le=2)] = 0.2
    slow_m: Annotated[float, Field(strict=True, ge=0, le=5)] = 0.5
    slow_mps: Annotated[float, Field(strict=True, ge=0.05, le=5)] = 0.3
    node_radius_m: Annotated[float, Field(strict=True, ge=0, le=2)] = 0.1
    least_returns: Annotated[int, Field(strict=True, ge=0, le=300)] = 0
    guard_beam: Flag = True

    @model_validator(mode="after")
    def _it_sees_most_ways(self) -> Self:
        if (hidden_deg := sum((to - of) % 360 for of, to in self.hidden_deg)) > MOST_HIDDEN_DEG:
            raise ValueError(
                f"hidden_deg hides {hidden_deg:g} degrees, and {MOST_HIDDEN_DEG} is the most. Each"
                " pair runs anticlockwise, so a mast at the back is [[170.0, 190.0]]"
            )
        return self


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class ServoSettings:
    servo_pwm: Literal["auto", "hardware", "software"] = "auto"
    servo_min_us: Pulse = 1000.0
    servo_max_us: Pulse = 2000.0
    servo_travel_deg: Annotated[float, Field(strict=True, ge=0, le=360)] = 180.0
    servo_reversed: Annotated[bool, Field(strict=True)] = False
    servo_offset_deg: Annotated[float, Field(strict=True, ge=-360, le=360)] = 0.0
    servo_settle_s: Annotated[NonNegative, Field(le=60)] = 0.3
    servo_deg_per_s: Annotated[Positive, Field(ge=1)] = 180.0

    @model_validator(mode="after")
    def _pulses_span_a_range(self) -> Self:
        if self.servo_max_us - self.servo_min_us < LEAST_SPAN_US:
            raise ValueError(
                f"servo_max_us must be at least {LEAST_SPAN_US} above servo_min_us; for a servo"
                " that turns the other way, set servo_reversed = true"
            )
        return self


def _chip_name(value: object) -> int | str:
    if type(value) is int and value >= 0:
        return value
    if isinstance(value, str) and value.strip():
        return value.strip()
    raise ValueError('chip must be a label, such as "pinctrl-rp1", or a number, such as 0')


ChipName = Annotated[int | str, PlainValidator(_chip_name)]
Pin = Annotated[int, Field(strict=True, ge=0, le=27)]
Level = Literal["high", "low"]

UNNAMED = -1
KEEPALIVE_PINS = (27, 26, 25)  # the first that the enable line and the servo leave free


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class GpioSettings(ServoSettings):
    """Pins are Broadcom numbers. `run` needs `backend`: there is no silent fall-back."""

    backend: Literal["pi", "mock"] | None = None
    chip: ChipName | None = None
    enable_pin: Pin = 17
    keepalive_pin: Pin = UNNAMED
    servo_pin: Pin = 18
    estop_pin: Pin | None = None
    inhibit_pin: Pin | None = None
    inhibit_active: Level = "high"
    dock_pin: Pin | None = None
    dock_active: Level = "low"
    dock_guides: bool = False
    bumper_pin: Pin | None = None
    bumper_active: Level = "high"
    mock_trace: Text | None = None
    mock_inputs: Text | None = None

    @model_validator(mode="after")
    def _pins_differ(self) -> Self:
        if self.keepalive_pin == UNNAMED:
            free = (pin for pin in KEEPALIVE_PINS if pin not in (self.enable_pin, self.servo_pin))
            object.__setattr__(self, "keepalive_pin", next(free))
        users: dict[int, str] = {}
        for key, pin in vars(self).items():
            if key.endswith("_pin") and pin is not None and users.setdefault(pin, key) != key:
                first, second = sorted([users[pin], key])
                raise ValueError(f"{first} and {second} must differ; both are GPIO {pin}")
        return self

    @model_validator(mode="after")
    def _mock_files_need_mock_pins(self) -> Self:
        for key in ("mock_trace", "mock_inputs"):
            if getattr(self, key) and self.backend != "mock":
                raise ValueError(f'{key} needs backend = "mock"')
        if self.mock_trace and self.mock_trace == self.mock_inputs:
            raise ValueError("mock_trace and mock_inputs must differ")
        return self
