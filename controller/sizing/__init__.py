"""Whether one rover, or a fleet, can keep a site's nodes alive. See docs/reference/sizing.md."""
