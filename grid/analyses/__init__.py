"""Derives the point of collapse, the stability indices, and the PV and QV curves from a solution."""
