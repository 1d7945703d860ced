"""`beamrover size` against a week's simulation. See docs/reference/sizing.md."""
