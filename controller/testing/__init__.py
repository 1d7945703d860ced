"""The test kit behind pytest's `rover` fixture. `pytest_beamrover` has its public names."""
