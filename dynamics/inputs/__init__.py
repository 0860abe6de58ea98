"""Defines what a simulation is given: the units' data, the events and the settings."""
