"""Measurements of the planner. Run each as `python -m benchmarks.<name>`."""

from pathlib import Path

SHIPPED = Path(__file__).parents[1] / "deploy" / "mosquitto.conf"
