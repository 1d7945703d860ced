"""Whether one rover, or a fleet, can keep a site's nodes alive. See docs/sizing.md."""
