"""Phasor simulation in time: machines and their controls, loads, tap changers and relays."""
