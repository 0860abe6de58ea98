"""A grid's hours: the loads, dispatch, commitment and settings of each interval."""
