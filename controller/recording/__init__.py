"""Recordings in MCAP of what the mission was told and what it decided, and their replay."""
