"""Where the rover may drive, and the paths round the rest."""
