"""Holds a grid against a planner's criteria, intact and after outages. `analysis` is the place to start.

A margin is the load factor at the nose of the PV curve, which textbooks call the loadability limit: 1.05 means that
the load can grow by 5%. A plant is the units at one bus. An hour is any interval of a profile, however long.
"""
