"""Builds the case, physics and devices that a configuration names."""

import os
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeAlias, TypeVar

from ..common.errors import listing, warn
from ..common.progress import Progress, progress_bar, silent
from ..common.storage import plain
from ..data_gen.storage.provenance import Provenance, physics_record
from ..grid import Case, InputError, LoadModel, Physics, load_case
from ..grid.hours.negative_generation import with_negative_generation
from ..grid.network.caveats import caveats_of
from ..grid.network.checks import check_case
from ..grid.network.controls import (
    SAMPLED_SET_POINTS,
    Bank,
    Controls,
    Reactor,
    SetPoint,
    TapChanger,
    banks_of,
    fixed_shunts_as_banks,
    self_moving_taps,
    set_points_of,
    tap_changers_of,
    voltage_limits,
)
from ..grid.network.modelled import as_modelled
from ..grid.network.topology import without_cut_off_buses
from ..keys.common import Config, PhysicsConfig
from ..keys.declaration import Section
from ..keys.devices import GridConfig
from .names import require_numbers, resolved

_C = TypeVar("_C", bound=Config)
# A Case, the path of a grid file, the name of one of MATPOWER's cases, or a pandapower net.
CaseSource: TypeAlias = Case | str | os.PathLike[str] | Mapping[str, Any]


def progress_of(shown: bool) -> Progress:
    """Return what draws progress bars on standard error, or what draws none."""
    return progress_bar if shown else silent


def intact_case(config: Config, source: CaseSource | None = None) -> Case:
    """Return the case before any stress. A `source` takes the place of the one that the configuration names."""
    if source is None:
        source = config.case or config.grid.case
    if source is None:
        raise InputError("grid=custom has no case of its own. Add case=NAME or case=PATH.")
    case = load_case(source)
    moves = [(moved.bus, moved.mw) for moved in resolved(config.grid, case, "grid.").negative_generation]
    return with_negative_generation(case, moves) if moves else case


def with_case(config: _C, source: CaseSource | None = None) -> tuple[_C, Case]:
    """Return the configuration with numbers in the place of elements' names, and the `intact_case`."""
    intact = intact_case(config, source)
    return resolved(config, intact), intact


def grid_of(config: Config, source: CaseSource | None = None) -> tuple[Case, Physics]:
    """Return the case under the configuration's stress, and its physics."""
    return stressed_grid(*with_case(config, source))


def stressed_grid(config: Config, intact: Case, may_cut_off: bool = False) -> tuple[Case, Physics]:
    """Return the `intact` case under the configuration's stress, and its physics. Warn of what those leave out.

    With `may_cut_off`, buses that the outages leave without supply become isolated, and are not refused.
    """
    stress = config.stress
    physics = physics_of(config)
    case = as_modelled(intact, physics).stressed(stress.load_scale, stress.outages)
    if stress.outages and may_cut_off:
        case = without_cut_off_buses(case)
    if stress.outages:
        check_case(case, f"{config.case or config.grid.case or case.name} with stress.outages={stress.outages}")
    physics.check(case)
    for note in caveats_of(case, physics).notes:
        if note not in intact.notes:
            warn(case.name, note)
    return case, physics


def is_unstressed(config: Config) -> bool:
    """Tell whether the grid is as its file has it."""
    return not config.stress.outages and config.stress.load_scale == 1


def with_stored_physics(config: _C, stated_keys: Set[str], stored: Physics, keys: Iterable[str]) -> _C:
    """Return the configuration with the stored value of each of these `physics.*` keys that the user left alone.

    A key at its default says nothing, unless it is among the `stated_keys`.
    """
    defaults = PhysicsConfig()
    unstated = [
        key
        for key in keys
        if f"physics.{key}" not in stated_keys and getattr(config.physics, key) == getattr(defaults, key)
    ]
    taken = {key: value for key, value in plain(physics_record(stored)).items() if key in unstated}
    return config.model_copy(update={"physics": PhysicsConfig.model_validate(config.physics.model_dump() | taken)})


def stated_case(
    config: Config, source: CaseSource | None, stated_keys: Set[str], stored: Provenance, place: object
) -> Case | None:
    """Return the user's case, if any. Refuse a grid or physics other than those of the data set or model."""
    config = with_stored_physics(config, stated_keys, stored.physics, PhysicsConfig.model_fields)
    if source is None and not (config.case or config.grid.case):
        require_numbers(config.physics, "physics.")
        stored.require_physics(physics_of(config), place)
        if not is_unstressed(config):
            raise InputError(f"stress changes a case, but {place} is as it was made. Leave it out, or add case=.")
        return None
    config, intact = with_case(config, source)
    stored.require_physics(physics_of(config), place, intact)
    case, _ = stressed_grid(config, intact)
    stored.require_grid(case, place)
    return case


def physics_of(config: Config) -> Physics:
    """Return the physics that the `physics.*` keys state."""
    loads = tuple(LoadModel(**given_values(load)) for load in config.physics.loads)
    return Physics(**given_values(config.physics, "loads"), loads=loads)


def controls_of(
    case: Case, physics: Physics, grid: GridConfig, widest: tuple[float, float] = SAMPLED_SET_POINTS
) -> Controls:
    """Return the devices that `grid` lists, or else the case's own, with set points in the `widest` range.

    Where it is silent they are the case's own, with set points in the `widest` range.
    """
    taps = (
        tap_changers_of(case, physics) if grid.taps is None else [TapChanger(**given_values(tap)) for tap in grid.taps]
    )
    automatic = {tap.branch for tap in taps} & set((self_moving_taps(case, physics) + 1).tolist())
    if automatic:
        raise InputError(
            f"grid.taps: the tap of branch {listing(sorted(automatic))} follows its band, by physics.regulation. "
            "Leave it out of one of them."
        )
    shunts = shunt_controls_of(case, physics, grid)
    set_points = set_points_of(case, *voltage_limits(case, grid.vm_min, grid.vm_max), widest)
    if grid.set_points is not None:
        set_points = [SetPoint(**given_values(point)) for point in grid.set_points]
    return Controls(case, taps, shunts.capacitor_banks, shunts.shunt_reactors, set_points)


def shunt_controls_of(case: Case, physics: Physics, grid: GridConfig) -> Controls:
    """Return the banks and reactors that `grid` lists. Where it lists no banks, they are the case's own."""
    banks = banks_of(case, physics) if grid.banks is None else [Bank(**given_values(bank)) for bank in grid.banks]
    if grid.shunt_steps:
        banks += fixed_shunts_as_banks(case, grid.shunt_steps, {bank.bus for bank in banks})
    return Controls(case, (), banks, [Reactor(**given_values(reactor)) for reactor in grid.reactors])


def given_values(section: Section, *left_out: str) -> dict[str, Any]:
    """Return the keys that have a value, with lists as tuples."""
    values = section.model_dump(exclude=set(left_out), exclude_none=True)
    return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}
