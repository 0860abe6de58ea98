"""Simulates a grid's phasors in time: machines and their controls, loads, tap changers and relays."""
