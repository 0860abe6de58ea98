"""Solves an optimal power flow with limits on stability."""
