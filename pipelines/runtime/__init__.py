"""Holds what running commands share: the output folder, the cluster and progress."""
