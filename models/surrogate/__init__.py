"""Learns the margin of one network from its operating points."""
