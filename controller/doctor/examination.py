"""The checks in their order, and what each needs of those before it."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from controller.doctor import broker, pins, plugins, running, storage
from controller.doctor.clock import check_clock, check_hours
from controller.doctor.corrections import check_caster, judge_age
from controller.doctor.drive import check_drive
from controller.doctor.findings import Finding, Findings, failure, refusal, skipped
from controller.doctor.fleet import Survey
from controller.doctor.gnss import check_receiver
from controller.doctor.lidar import check_lidar
from controller.doctor.listener import Listener
from controller.doctor.ports import check_port, may_reset_on_opening
from controller.doctor.reports import check_reports
from controller.doctor.site import (
    check_dispatcher_settings,
    check_margins,
    check_reach,
    check_settings,
)
from controller.doctor.solvers import check_solvers
from controller.drives.kind import kind_of, lacking_settings
from controller.errors import InputError
from controller.hardware.build import lacking_gnss_settings, lacking_ntrip_settings
from controller.hardware.margins import with_working_margins
from controller.journal.folder import Files
from controller.journal.recovery import Found
from controller.site.loading import load_rovers, load_site
from controller.site.model import Site

Named = tuple[str, Finding]  # with its check's name

OF_THE_SITE = (
    *("margins", "nodes", "broker", "access", "controller", "disk", "journal"),
    *("port", "drive", "pins", "pwm", "reports"),
)
NEED_THE_DRIVER = ("site", "margins", "drive", "corrections")
AGAIN = "Correct that, and run this again."
IN_USE = "the running controller has {}; stop it for this check"


def examine(
    path: Path, state_dir: Path, wait_s: float, rover: str | None = None
) -> Iterator[Named]:
    try:
        site = load_site(path, needs_plugins=False, rover=rover)
        rovers = load_rovers(path, needs_plugins=False) if site.fleet and not rover else []
    except InputError as error:
        yield "site", failure(str(error), AGAIN)  # each of its lines may be a fault of its own
        yield from ((name, skipped("the site file cannot be read")) for name in OF_THE_SITE)
        yield from _guarded("clock", lambda: check_clock(None))
        yield from _guarded("solvers", lambda: check_solvers("auto"))
    else:
        examination = _Examination(site, state_dir, wait_s)
        yield from examination.of_dispatcher(rovers) if rovers else examination.of_rover()


def _guarded(name: str, check: Callable[[], Findings]) -> Iterator[Named]:
    try:
        for finding in check():
            yield name, finding
    except InputError as error:
        yield name, refusal(error, AGAIN)
    except Exception as error:  # whatever is wrong with this machine, the other checks go on
        text = f"the check broke off ({type(error).__name__}: {error})"
        yield name, failure(text, "Mend what that names; or else it is a fault in beamrover.")


class _Examination:
    def __init__(self, site: Site, state_dir: Path, wait_s: float) -> None:
        self._site, self._wait_s = site, wait_s
        self._files = Files.of(state_dir, site.name, site.rover_name)
        self._failed: set[str] = set()
        self._lacks_driver = self._lacks_planner = False
        self._working: Site | None = None  # with the margins that `run` would keep
        self._listener: Listener | None = None
        self._survey: Survey | None = None
        self._found: Found | None = None
        self._status: dict[str, Any] | None = None  # of a controller that has answered

    def of_dispatcher(self, rovers: list[Site]) -> Iterator[Named]:
        site = self._site
        checks: dict[str, Callable[[], Findings]] = {
            "site": lambda: check_dispatcher_settings(site, rovers),
            "nodes": lambda: check_reach(*rovers),
            "broker": self._broker,
            "access": lambda: self._with_broker(broker.check_access),
            "disk": lambda: storage.check_disk(site, self._files),
            "clock": lambda: check_clock(None),
        }
        return self._run(checks)

    def of_rover(self) -> Iterator[Named]:
        site, gnss_port = self._site, self._site.gnss and self._site.gnss.port
        checks: dict[str, Callable[[], Findings]] = {
            **({"plugins": self._plugins} if plugins.has_plugins(site) else {}),
            "site": lambda: check_settings(site),
            "margins": self._margins,
            "nodes": lambda: check_reach(self._working or site),
            "broker": self._broker,
            "access": lambda: self._with_broker(broker.check_access),
            "controller": self._controller,
            "disk": lambda: storage.check_disk(site, self._files),
            "journal": self._journal,
            "port": self._port,
            "drive": self._drive,
            **({"gnss": self._gnss} if gnss_port else {}),
            **({"corrections": self._corrections} if site.ntrip else {}),
            **({"lidar": self._lidar} if site.lidar and site.lidar.port else {}),
            "pins": self._pins,
            "pwm": self._pwm,
            "clock": lambda: check_clock(self._found.head.moment if self._found else None),
            **({"hours": self._hours} if site.hours else {}),
            "solvers": lambda: check_solvers(site.planner.tour_solver),
            **({"planner": self._planner} if site.planner.is_plugin else {}),
        }
        return self._run(checks)

    def _run(self, checks: dict[str, Callable[[], Findings]]) -> Iterator[Named]:
        # Last, since what they judge gathers meanwhile.
        checks = checks | {"fleet": self._fleet, "reports": self._reports}
        try:
            for name, check in checks.items():
                if self._lacks_driver and name in NEED_THE_DRIVER:
                    yield name, skipped("the drive's plug-in cannot be used")
                    continue
                for _, finding in _guarded(name, check):
                    if finding.verdict == "failure":
                        self._failed.add(name)
                    yield name, finding
        finally:
            if self._listener:
                self._listener.close()
            if self._survey:
                self._survey.close()

    def _in_use(self) -> bool:
        """Asked anew before each device, since a service may start at any time."""
        return bool(self._status or running.find_controller(self._site, self._files))

    def _plugins(self) -> Findings:
        drive = list(plugins.check_drive_plugin(self._site))
        planner = list(plugins.check_planner_loads(self._site))
        self._lacks_driver = any(finding.verdict == "failure" for finding in drive)
        self._lacks_planner = any(finding.verdict == "failure" for finding in planner)
        yield from drive + planner

    def _hours(self) -> Findings:
        assert self._site.hours
        return check_hours(self._site.hours, self._found.head.moment if self._found else None)

    def _planner(self) -> Findings:
        if self._lacks_planner:
            yield skipped("its plug-in cannot be used")
        else:
            yield from plugins.check_planner_plans(self._working or self._site)

    def _margins(self) -> Findings:
        if lacking_settings(self._site):
            yield skipped("they depend on the drive, whose settings are lacking")
        else:
            self._working = with_working_margins(self._site)
            yield from check_margins(self._site, self._working)

    def _broker(self) -> Findings:
        self._listener = Listener(self._site)
        yield from broker.check_login(self._site, self._listener)
        if self._listener.connection.up:
            self._survey = Survey(self._listener)

    def _fleet(self) -> Findings:
        if self._survey and not (self._site.fleet and "access" in self._failed):
            yield from self._survey.check()
        elif self._site.fleet:
            yield skipped("the broker does not carry this login's own messages")

    def _reports(self) -> Findings:
        return self._with_broker(lambda it: check_reports(self._site, it, self._wait_s))

    def _with_broker(self, check: Callable[[Listener], Findings]) -> Findings:
        if self._listener and "broker" not in self._failed:
            yield from check(self._listener)
        else:
            yield skipped("there is no connection to the broker")

    def _controller(self) -> Findings:
        online = self._listener and self._listener.online
        self._status = status = running.ask_status(self._site) if online else None
        holder = running.find_controller(self._site, self._files)
        return running.check_controller(holder, status, not self._failed & {"broker", "access"})

    def _journal(self) -> Findings:
        if self._in_use():
            yield skipped(IN_USE.format("it"))
        elif storage.is_barred(self._files):
            yield skipped("this user may not look into the state directory")
        else:
            self._found = storage.read_journal(self._site, self._files)
            yield from storage.check_journal(self._found, self._files)

    def _port(self) -> Findings:
        if port := self._site.drive.port:
            yield from check_port(self._site.path.parent / port, "[drive] port")
        else:
            yield skipped("[drive] port is not set")

    def _drive(self) -> Findings:
        site = self._working or self._site
        if lacking_settings(site):
            yield skipped("its settings are lacking")
        elif self._in_use():
            yield skipped(IN_USE.format("its port"))
        elif "port" in self._failed:
            yield skipped("its port cannot be used")
        elif (
            kind_of(site).restarts_on_opening
            and may_reset_on_opening(site.path.parent / (site.drive.port or ""))
            and storage.pose_rests_on_counts(site, self._found)
        ):
            yield skipped("opening its port may restart it, and lose the pose away from the base")
        else:
            yield from check_drive(site)

    def _gnss(self) -> Findings:
        site = self._working or self._site
        assert site.gnss
        port = list(check_port(site.path.parent / (site.gnss.port or ""), "[gnss] port"))
        if site.gnss.corrections_port:
            port += check_port(
                site.path.parent / site.gnss.corrections_port, "[gnss] corrections_port"
            )
        yield from port
        if any(finding.verdict == "failure" for finding in port):
            yield skipped("the receiver's port cannot be used")
        elif self._in_use():
            yield skipped(IN_USE.format("the receiver"))
        elif lacking_gnss_settings(site) or not self._working:
            yield skipped("the receiver is judged by settings that are lacking or wrong")
        else:
            yield from check_receiver(site)

    def _lidar(self) -> Findings:
        site, folder = self._site, self._site.path.parent
        assert site.lidar
        path = folder / (site.lidar.port or "")
        yield from (port := list(check_port(path, "[lidar] port")))
        others = {"drive": site.drive.port, "gnss": site.gnss and site.gnss.port}
        same = [
            key for key, it in others.items() if it and (folder / it).resolve() == path.resolve()
        ]
        if same:
            mend = "Two adapters of one make may share a name. Use those in /dev/serial/by-path."
            yield failure(f"[lidar] port and [{same[0]}] port lead to the same device", mend)
        elif any(finding.verdict == "failure" for finding in port):
            yield skipped("the lidar's port cannot be used")
        elif self._in_use():
            yield skipped(IN_USE.format("the lidar"))
        elif not self._working:
            yield skipped("the lidar is judged by settings that are lacking or wrong")
        else:
            yield from check_lidar(self._working)

    def _corrections(self) -> Findings:
        if lacking_ntrip_settings(self._site) or not self._site.origin:
            yield skipped("they need settings that are lacking")
        elif self._status:
            yield from judge_age(self._status)
        elif self._in_use():
            yield skipped(IN_USE.format("the caster's login"))
        else:
            yield from check_caster(self._site)

    def _pins(self) -> Findings:
        if not self._site.gpio.backend:
            yield skipped("[gpio] backend is not set")
        elif self._in_use():
            yield skipped(IN_USE.format("them"))
        else:
            yield from pins.check_pins(self._site.gpio)

    def _pwm(self) -> Findings:
        if self._site.gpio.backend:
            yield from pins.check_pwm(self._site.gpio)
        else:
            yield skipped("[gpio] backend is not set")
