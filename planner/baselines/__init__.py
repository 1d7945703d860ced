"""What the paper compares RA-DMCS with. docs/how-it-works/paper.md gives our reading of it."""
