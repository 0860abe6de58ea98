"""Declares machines, exciters, governors and limiters, each as its block diagram."""
