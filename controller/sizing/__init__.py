"""Whether one rover can keep a site's nodes alive. See docs/sizing.md."""
