"""Studies load shedding."""
