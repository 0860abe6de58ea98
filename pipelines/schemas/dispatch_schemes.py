"""The keys of the study of three dispatch schemes."""

from typing import Annotated

from pydantic import Field

from .common import Section
from .dispatch import DispatchConfig
from .run import RunConfig
from .study import StudyConfig


class SchemesConfig(Section):
    binding_margin: Annotated[float, Field(ge=1)]


class DispatchSchemesConfig(StudyConfig, RunConfig, DispatchConfig):
    study: SchemesConfig
