"""The stages that the planners share, from choosing stops to laying out a schedule."""
