"""A site's ground: zones, terrain, flow, and the coordinate systems that they come in."""
