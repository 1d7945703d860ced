"""Missions among standing and walking obstacles."""
