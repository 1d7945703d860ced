"""`make test` has each Python process run this first. It takes a fifth off a short one's time."""

import atexit
import gc

gc.set_threshold(20_000)  # imports and simulations make many objects, and few cycles
atexit.register(gc.freeze)  # or Python would collect, as it exits, what the system frees anyway
