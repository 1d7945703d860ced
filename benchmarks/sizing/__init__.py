"""`beamrover size` against a week's simulation. See docs/results.md."""
