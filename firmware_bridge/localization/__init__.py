"""Where the rover is, how well that is known, and what it may do on such a pose."""
