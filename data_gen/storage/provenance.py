"""Records which grid and which physics a data set or a model belongs to, and refuses any other."""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel, Field, field_serializer

from ...grid import Case, InputError, Physics
from ...grid.network.modelled import as_modelled

# Spelled out, so that a new field of Physics changes no stored file and no digest unasked.
_KEYS = (
    *("q_limits", "growth", "p_limits", "growth_buses", "growth_areas", "loads"),
    *("regulation", "slack", "dc_links", "compensators", "remote_control", "grow_fixed"),
)
_KEYS_STORED_IF_SET = ("slack_q_limits", "fixed_units")  # a new key goes here, which keeps every stored digest
_LOAD_MODEL_KEYS = ("buses", "zip_p", "zip_q", "exponent_p", "exponent_q")
# Each of these only chooses what of a case is modelled, so it says nothing where the case has no such thing.
_SELECTING_KEYS = ("dc_links", "compensators", "remote_control", "grow_fixed", "fixed_units")


def physics_record(physics: Physics) -> dict[str, Any]:
    """Return the physics as it is stored and digested."""
    record = {key: getattr(physics, key) for key in _KEYS}
    record |= {key: getattr(physics, key) for key in _KEYS_STORED_IF_SET if getattr(physics, key)}
    record["loads"] = [{key: getattr(model, key) for key in _LOAD_MODEL_KEYS} for model in physics.loads]
    return record


class GridIdentity(BaseModel):
    """Holds the digests of a grid as it was modelled. One that was not recorded is None.

    `network` is that of the network alone. `fingerprint` and `identity` are those of one hour of it.
    """

    name: str
    fingerprint: str
    buses: list[int]  # their numbers, in the case's order
    identity: str | None
    network: str | None

    @classmethod
    def of(cls, case: Case) -> "GridIdentity":
        """Return the digests of a case, which must be as its physics model it."""
        digests = {"fingerprint": case.fingerprint, "identity": case.identity, "network": case.network}
        return cls(name=case.name, buses=case.buses.number.tolist(), **digests)

    def is_same_hour(self, other: "Case | GridIdentity") -> bool:
        """Tell whether both are one network with the same loads, dispatch and settings, as far as both record that."""
        return self.fingerprint == other.fingerprint and (not self.identity or other.identity in (None, self.identity))


class Provenance(BaseModel):
    """Holds what a manifest and a model's card both begin with: the format, the grid and the physics."""

    format_version: int
    grid: GridIdentity
    physics: Physics
    # The keys of the physics that nobody could choose when the rows were made. `dispatch` adopts their values.
    implied_physics: tuple[str, ...] = Field(default=(), exclude=True)

    @field_serializer("physics")
    def _physics_record(self, physics: Physics) -> dict[str, Any]:
        return physics_record(physics)

    def require_network(self, case: Case | GridIdentity, source: object) -> None:
        """Refuse another network. If either does not record its network's digest, the hour must be the same too."""
        if not (self.grid.network and case.network):
            self.require_hour(case, source)
        # The very hour that it was made from always fits, even if a data set's copy of the grid lacked some controls.
        elif self.grid.network != case.network and not self.grid.is_same_hour(case):
            raise InputError(
                f"{source} was made for the grid {self.grid.name}, not for {case.name} as given here, whose network "
                "has other buses, branches, units or limits. Use the same grid and physics settings, or train anew."
            )

    def require_hour(self, case: Case | GridIdentity, source: object) -> None:
        """Refuse another network, and another hour of this one. A case must be as the stored physics model it."""
        if self.grid.is_same_hour(case):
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

    def require_grid(self, case: Case | GridIdentity, source: object) -> None:
        """Refuse a grid that it does not belong to. Rows belong to the hour that they were drawn from."""
        self.require_hour(case, source)

    def require_physics(self, physics: Physics, source: object, case: Case | None = None) -> None:
        """Refuse other physics. Given the `case` as it was read, a key that changes nothing in it may differ."""
        differences = []
        for key in (*_KEYS, *_KEYS_STORED_IF_SET):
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
