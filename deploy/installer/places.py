"""Where things come from, and where they go. The latter are relative to the machine's root."""

from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
DEPLOY = CHECKOUT / "deploy"

HOME = "opt/beamrover"
RELEASES = f"{HOME}/releases"
CURRENT = f"{HOME}/current"
SCRATCH = f"{HOME}/scratch"
COMMAND = "usr/local/bin/beamrover"
UNIT = "etc/systemd/system/beamrover.service"
DISPATCH_UNIT = "etc/systemd/system/beamrover-dispatch.service"
ROVER_NAME = f"{HOME}/rover-name"
RULES = "etc/udev/rules.d/60-beamrover.rules"

# The user's own.
SETTINGS = "etc/beamrover"
SITE = f"{SETTINGS}/site.toml"
MAP_EDITS = f"{SETTINGS}/site.edits"
PLUGINS = f"{SETTINGS}/plugins"
SECRETS = f"{SETTINGS}/secrets"
STATE = "var/lib/beamrover"
DISPATCH_STATE = "var/lib/beamrover-dispatch"
