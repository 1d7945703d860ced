"""Zones and nodes that were changed on the map. They have a file of their own."""
