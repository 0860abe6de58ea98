"""Reads and completes a grid's hours: the loads, dispatch, commitment and settings of each interval."""
