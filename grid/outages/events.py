"""Keeps the former names until their last users are ported."""

from .contingencies import ContingencyList as OutageList
from .contingencies import same_contingencies as same_outages

__all__ = ["OutageList", "same_outages"]
