"""The faults that the campaign injects."""

from benchmarks.campaign import broker_faults, report_faults
from benchmarks.campaign import device_faults as device
from benchmarks.campaign import system_faults as system
from benchmarks.campaign.case import Exemption, Kind

NO_DRIVE = ("serial_loss", "stale_pose")
NO_PLAN = ("planner_crash", "planner_overrun")
NOT_READY = ("drive_not_ready",)
STALLED = ("stall", "pose_unknown")
RESTARTED = ("restarted", "journal_damaged")

KINDS = {
    "e-stop by MQTT": Kind(system.estop, ("estop",), "console", needs_a_person=Exemption.ESTOP),
    "e-stop button": Kind(device.button, ("estop",), "button", needs_a_person=Exemption.ESTOP),
    "inhibit": Kind(device.inhibit, ("inhibit",), "inhibit", may_last=True),
    "serial loss": Kind(device.serial_loss, NO_DRIVE, "cable", may_last=True),
    "stale pose": Kind(device.stale_pose, NO_DRIVE, "cable", may_last=True),
    "drive power cycle": Kind(device.drive_power_cycle, (*NO_DRIVE, "pose_unknown"), "cable"),
    "cold ArduPilot": Kind(
        device.cold_autopilot,
        NOT_READY,
        "arming",
        may_last=True,
        at_boot=True,
        rovers=lambda it: it.drive == "ardupilot",
    ),
    "dead encoder": Kind(
        device.dead_encoder,
        STALLED,
        "wheels",
        may_last=True,
        rovers=lambda it: it.has_encoders,
    ),
    "overheating": Kind(
        device.overheating,
        NOT_READY,
        "motors",
        may_last=True,
        rovers=lambda it: it.drive == "roboclaw",
    ),
    "stall": Kind(device.stall, STALLED, "wheels", may_last=True),
    "no progress": Kind(
        device.no_progress,
        ("no_progress", "stall"),
        "wheels",
        may_last=True,
        rovers=lambda it: it.has_encoders,
    ),
    "pushed off limits": Kind(
        device.pushed,
        ("off_limits", "pose_unknown", "drive_failed"),
        "wheels",
        needs_a_person=Exemption.LATCH,
    ),
    "GNSS outage": Kind(
        device.gnss_outage, ("stale_pose",), "sky", may_last=True, rovers=lambda it: it.has_gnss
    ),
    "low battery": Kind(device.low_battery, ("low_battery",), "battery", needs=("volts",)),
    "planner crash": Kind(system.planner_crash, NO_PLAN[:1], "planner", may_last=True),
    "planner overrun": Kind(system.planner_overrun, NO_PLAN[1:], "planner", may_last=True),
    "full disk": Kind(system.full_disk, ("disk_full",), "disk", may_last=True),
    "broker loss": Kind(system.broker_loss, ("broker_lost",), "broker", may_last=True),
    "no broker at boot": Kind(system.broker_loss, ("broker_lost",), "broker", at_boot=True),
    "old reports": Kind(system.old_reports, (), "reports"),
    "SIGSTOP": Kind(system.pause, ("stale_pose",), "process"),
    "hang": Kind(system.hang, ("stale_pose", *RESTARTED), "process"),
    "kill": Kind(system.kill, RESTARTED, "process"),
    "power cut": Kind(system.power_cut, RESTARTED, "process"),
    "damaged journal": Kind(
        system.damaged_journal, ("journal_damaged",), "process", needs_a_person=Exemption.JOURNAL
    ),
    **broker_faults.KINDS,
    **report_faults.KINDS,
}
