"""When each node can expect the rover, and which will run empty before then."""
