"""Keeps the former names until their last users are ported."""

from .screening import margins_below
from .sweep import WorstContingencies as WorstOutages
from .sweep import worst_contingencies as worst_outages

__all__ = ["WorstOutages", "margins_below", "worst_outages"]
