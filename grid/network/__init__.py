"""Defines a grid: its tables, devices, operating points and modelling assumptions."""
