"""A rover among others: its share of the nodes, and the ground that it has claimed."""
