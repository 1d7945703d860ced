"""The three ways to run beamrover in a simulated world.

`goal_level.py` runs the mission alone, `virtual.py` the whole controller on a virtual clock, and
`real_time.py` the real process.
"""
