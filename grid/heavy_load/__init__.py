"""Solves the power flow at heavy load, by population search from random starts."""
