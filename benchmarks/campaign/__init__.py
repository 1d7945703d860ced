"""The fault campaign. See docs/results.md."""
