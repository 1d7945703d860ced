"""What a beam gives each node: the one model, and what a site puts in its way."""
