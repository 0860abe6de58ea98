"""Learns the margin of one power network from its operating points."""
