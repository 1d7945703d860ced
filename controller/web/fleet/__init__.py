"""The map of a whole fleet, which its dispatcher serves."""
