"""Helpers for tests of users' tables."""

from nosepoint.common.tables.timeline import time_columns, timeline_of


def hours_of(table, name="time"):
    return timeline_of(table, time_columns(table, name)).starts
