"""The LD19 on the wire, and what the rig makes of any lidar."""
