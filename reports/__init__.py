"""Plots and the HTML report, drawn from result tables."""

__all__: list[str] = []
