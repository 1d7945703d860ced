"""The plug-ins that the site names."""

import dataclasses
import time

from controller.doctor.findings import Findings, failure, ok, skipped
from controller.doctor.site import asking_nodes
from controller.drives import KINDS, title_of
from controller.drives.kind import (
    DriveContext,
    drive_baud,
    drive_traits,
    driver_of,
    unmet_needs,
)
from controller.runtime.planner_process import check_planner_plugin, plan_once
from controller.site.model import Site
from controller.site.plugins import DRIVE, UnusablePluginError, named_by
from controller.site.settings.drive import settings_of
from controller.units import counted
from firmware_bridge.serial_line import SerialLine
from planner.planning import planner_plugin

TRIAL_NODES = 3
MEND = "Install a working version in beamrover's own environment, or correct the site file."


def has_plugins(site: Site) -> bool:
    return site.drive.kind not in KINDS or site.planner.is_plugin


def check_drive_plugin(site: Site) -> Findings:
    if site.drive.kind in KINDS:
        return
    try:
        with named_by(site.path, DRIVE, site.drive.kind):
            settings_of(site.drive.kind)
        if not unmet_needs(site):
            drive_traits(site)
            line = SerialLine("the drive", "", drive_baud(site), 0.0)  # it is never opened
            driver_of(site, DriveContext(line, time.sleep, lambda: None))
    except UnusablePluginError as error:
        yield failure(str(error), MEND)
    else:
        yield ok(f"the drive is {title_of(site.drive.kind)}")


def check_planner_loads(site: Site) -> Findings:
    try:
        check_planner_plugin(site)
    except UnusablePluginError as error:
        yield failure(str(error), MEND)
    else:
        if plugin := planner_plugin(site.planner.algorithm):
            yield ok(f"the planner is {plugin}")


def check_planner_plans(site: Site) -> Findings:
    """The first few nodes want charge. The others stay, since they may be obstacles."""
    nodes = asking_nodes(site)
    nodes[TRIAL_NODES:] = [dataclasses.replace(n, demand_j=0.0) for n in nodes[TRIAL_NODES:]]
    plan = plan_once(site.planner, site.problem(nodes))
    if isinstance(plan, str):
        yield failure(plan, "Check [planner.options]; or else it is a fault in the plug-in.")
    elif served := len(nodes[:TRIAL_NODES]) - len(plan.unserved):
        yield ok(f"{plan.algorithm} makes a sound plan for {counted(served, 'node')}")
    else:
        yield skipped("there is no node in reach to try it on")
