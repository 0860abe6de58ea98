"""Declares the keys of the study of three dispatch schemes."""

from ....keys.declaration import Margin, Section, key
from ....keys.dispatch import DispatchConfig
from ...schemas.run import RunConfig
from ...schemas.study import StudyConfig


class SchemesConfig(Section):
    """Holds the keys below `study`."""

    binding_margin: Margin = key(1.2, "The margin of the two runs in which the margin binds.")


class DispatchSchemesConfig(StudyConfig, RunConfig, DispatchConfig):
    """Holds all keys of the study."""

    study: SchemesConfig = SchemesConfig()
