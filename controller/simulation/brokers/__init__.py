"""Brokers for simulations: a real one on loopback, or one in memory on the virtual clock."""
