"""The fault campaign. See docs/reference/safety.md."""
