"""Which grid and physics a data set or a model belongs to."""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel, field_serializer, field_validator

from ...grid import Case, InputError, Physics
from ...grid.network.modelled import as_modelled

# Spelled out, so that a new field of Physics changes no stored file and no digest unasked.
_FIRST_KEYS = ("q_limits", "growth", "p_limits", "growth_buses", "growth_areas", "loads")
_LOAD_MODEL_KEYS = ("buses", "zip_p", "zip_q", "exponent_p", "exponent_q")
# Release 0.2.0 had none of these keys, and modelled every grid as these values do.
FORMER_PHYSICS: dict[str, Any] = {
    "regulation": (),
    "slack": "single",
    "dc_links": "legacy",
    "compensators": False,
    "remote_control": False,
    "grow_fixed": True,
}
# Release 0.3.0 had none of these keys. They are stored only if they are set, so that its digests stay as they are.
_LATER_KEYS = ("slack_q_limits", "fixed_units")
# Each of these only chooses what of a case is modelled, so it says nothing where the case has no such thing.
_SELECTING_KEYS = ("dc_links", "compensators", "remote_control", "grow_fixed", "fixed_units")


def physics_record(physics: Physics, is_former: bool = False) -> dict[str, Any]:
    """The physics as it is stored and digested; with `is_former`, as release 0.2.0 did that."""
    record = {key: getattr(physics, key) for key in (*_FIRST_KEYS, *(() if is_former else FORMER_PHYSICS))}
    record |= {key: getattr(physics, key) for key in _LATER_KEYS if getattr(physics, key)}
    record["loads"] = [{key: getattr(model, key) for key in _LOAD_MODEL_KEYS} for model in physics.loads]
    return record


class GridIdentity(BaseModel):
    """A grid as it was modelled."""

    name: str
    fingerprint: str
    buses: list[int]  # their numbers, in the case's order
    identity: str | None = None  # release 0.2.0 had only the fingerprint
    network: str | None = None  # a digest without what changes from hour to hour; release 0.3.0 had none

    @classmethod
    def of(cls, case: Case) -> "GridIdentity":
        """`case` is as its physics model it."""
        digests = {"fingerprint": case.fingerprint, "identity": case.identity, "network": case.network}
        return cls(name=case.name, buses=case.buses.number.tolist(), **digests)

    def matches(self, other: "Case | GridIdentity") -> bool:
        """Whether they are the same grid, as far as both tell."""
        return self.fingerprint == other.fingerprint and (not self.identity or other.identity in (None, self.identity))


class Provenance(BaseModel):
    """The start of a manifest or a model card."""

    format_version: int
    grid: GridIdentity
    physics: Physics

    @field_validator("physics", mode="before")
    @classmethod
    def _with_former_values(cls, physics: Any) -> Any:
        return FORMER_PHYSICS | physics if isinstance(physics, dict) else physics

    @field_serializer("physics")
    def _physics_record(self, physics: Physics) -> dict[str, Any]:
        return physics_record(physics)

    @property
    def is_former(self) -> bool:
        """Whether its rows were made by release 0.2.0 or before."""
        return self.grid.identity is None

    def require_grid(self, case: Case | GridIdentity, source: object) -> None:
        """Refuse another grid. A case must be as the stored physics model it."""
        if self.grid.matches(case):
            return
        if self.grid.fingerprint == case.fingerprint:
            raise InputError(
                f"{source} was made for {self.grid.name} with other areas, voltage controls, DC links or fixed loads "
                f"than {case.name} has here. Use the same grid file and physics settings."
            )
        raise InputError(
            f"{source} was made for the grid {self.grid.name} (fingerprint {self.grid.fingerprint}), not for "
            f"{case.name} as given here ({case.fingerprint}). Use the same grid, case and stress settings."
        )

    def require_physics(self, physics: Physics, source: object, case: Case | None = None) -> None:
        """Refuse other physics. Given the `case` as it was read, a key that changes nothing in it may differ."""
        differences = []
        for key in (*_FIRST_KEYS, *FORMER_PHYSICS, *_LATER_KEYS):
            stored = getattr(self.physics, key)
            given = getattr(physics, key)
            if stored == given:
                continue
            if key in _SELECTING_KEYS and case is not None:
                as_made = as_modelled(case, replace(physics, **{key: stored}))
                if as_made.identity == as_modelled(case, physics).identity:
                    continue
            differences.append(f"physics.{key}={stored}, not {given}")
        if differences:
            raise InputError(f"{source} was made with {'; '.join(differences)}. Use the same physics settings.")
