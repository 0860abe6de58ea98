"""Machines, exciters, governors and limiters, each declared as its block diagram."""
