"""The site file's tables that the planner has no part in."""

from dataclasses import dataclass, field

from controller.site.settings.drive import DriveSettings
from controller.site.settings.hardware import (
    BatterySettings,
    GnssSettings,
    GpioSettings,
    LidarSettings,
)
from controller.site.settings.hours import Hours
from controller.site.settings.network import (
    HomeAssistantSettings,
    MqttSettings,
    NtripSettings,
    WebSettings,
)
from controller.site.settings.operation import (
    JournalSettings,
    PlannerSettings,
    Policy,
    SimulationSettings,
)
from controller.site.settings.recording import RecordingSettings
from controller.site.settings.telemetry import Telemetry


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A site has these tables just as its file gives them."""

    mqtt: MqttSettings = field(default_factory=MqttSettings)
    home_assistant: HomeAssistantSettings = field(default_factory=HomeAssistantSettings)
    telemetry: tuple[Telemetry, ...] = ()
    web: WebSettings = field(default_factory=WebSettings)
    policy: Policy = field(default_factory=Policy)
    planner: PlannerSettings = field(default_factory=PlannerSettings)
    hours: Hours | None = None
    battery: BatterySettings = field(default_factory=BatterySettings)
    journal: JournalSettings = field(default_factory=JournalSettings)
    recording: RecordingSettings = field(default_factory=RecordingSettings)
    drive: DriveSettings = field(default_factory=DriveSettings)
    gnss: GnssSettings | None = None
    lidar: LidarSettings | None = None
    ntrip: NtripSettings | None = None
    gpio: GpioSettings = field(default_factory=GpioSettings)
    simulation: SimulationSettings = field(default_factory=SimulationSettings)
