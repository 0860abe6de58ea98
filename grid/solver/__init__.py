"""Solves power flows and margins for batches of operating points."""
