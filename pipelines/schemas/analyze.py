"""The keys of `analyze`."""

from .common import Config, Section


class AnalysisConfig(Section):
    n1: bool
    generator_outages: bool
    curves: bool | None
    curve_buses: list[int]


class AnalyzeConfig(Config):
    analyze: AnalysisConfig
