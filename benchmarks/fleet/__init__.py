"""Fleets at the goal level: missions with faults, and a week of operation."""
