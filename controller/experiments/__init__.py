"""Studies on seeded instances: the paper's Figs. 5 to 7, sweeps, and days of operation."""
