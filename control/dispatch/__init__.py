"""Dispatches taps, banks and set points over a series of intervals, which is mostly a day."""
