"""What the mission knows of the nodes. `table.py` is the way in."""
