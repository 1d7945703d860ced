"""A month of keeping a network alive. See docs/results.md."""
