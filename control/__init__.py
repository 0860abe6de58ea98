"""Solves the control problems: reactive dispatch, optimal power flow and load shedding."""

__all__: list[str] = []
