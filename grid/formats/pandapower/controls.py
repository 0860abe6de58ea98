"""Reads pandapower's converters and controllers, and names what is left out of them."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..builder import Builder
from ..elements import NUMBERS, Element

# These choose how pandapower solves, and not what.
_NUMERICAL_OPTIONS = {
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "init_results", "max_iteration", "tolerance_mva", "numba"),
    *("lightsim2grid", "recycle", "check_connectivity", "use_umfpack", "permc_spec", "v_debug", "only_v_results"),
    *("copy_constraints_to_ppc", "trafo_loading"),
}
# With these values, a net is modelled as we model it.
_OUR_OPTIONS = {
    "calculate_voltage_angles": (True, "auto"),
    "voltage_depend_loads": (True,),
    "trafo_model": ("t",),
    "trafo3w_losses": ("hv",),
    "switch_rx_ratio": (2,),
    "consider_line_temperature": (False,),
    "tdpf": (False,),
    "run_control": (False,),
}
_KEYS = {
    "enforce_q_lims": "physics.q_limits",
    "distributed_slack": "physics.slack",
    "run_control": "physics.regulation",
}


def add_svc(grid: Builder, row: Element) -> None:
    """Add an SVC, which is a capacitor beside a thyristor-controlled reactor. Its firing angles give its range."""
    bus = row.whole("bus")
    kv = grid.bus(bus)["base_kv"]

    def mvar(degrees: float) -> float:
        angle = math.radians(degrees)
        reactor = (2 * (math.pi - angle) + math.sin(2 * angle)) / (math.pi * row.number("x_l_ohm"))
        return -(kv**2) * (reactor + 1 / row.number("x_cvar_ohm"))

    if not row.flag("controllable", True):
        grid.add_converter(bus, "svc", 1j * mvar(row.number("thyristor_firing_angle_degree")), name=row.label)
        return
    low, high = sorted([mvar(row.number("min_angle_degree", 90.0)), mvar(row.number("max_angle_degree", 180.0))])
    grid.add_converter(bus, "svc", name=row.label, vm_set=row.number("set_vm_pu"), q_min=low, q_max=high)


def add_ssc(grid: Builder, row: Element) -> None:
    """Add a STATCOM, which in pandapower has no limits."""
    if not row.flag("controllable", True):
        grid.omit(f"{row.label}, whose internal voltage is fixed", math.nan, math.nan)
        return
    limits = {"q_min": -math.inf, "q_max": math.inf}
    grid.add_converter(row.whole("bus"), "statcom", name=row.label, vm_set=row.number("set_vm_pu"), **limits)
    if row.number("r_ohm", 0.0):
        grid.note("the loss in the coupling resistance of {} is not modelled.", row.label)


def add_dcline(grid: Builder, row: Element) -> None:
    """Add a DC line. Each end holds its bus's voltage within its reactive limits."""
    sent = abs(row.number("p_mw"))
    received = sent * (1 - row.number("loss_percent") / 100) - row.number("loss_mw")
    sides = ("from", "to") if row.number("p_mw") >= 0 else ("to", "from")
    link = grid.new_link()
    for side, mw in zip(sides, (-sent, received), strict=True):
        columns = {
            "vm_set": row.number(f"vm_{side}_pu"),
            "q_min": row.number(f"min_q_{side}_mvar", -math.inf),
            "q_max": row.number(f"max_q_{side}_mvar", math.inf),
            "is_pandapower_dcline": True,
        }
        grid.add_converter(row.whole(f"{side}_bus"), "vsc", complex(mw), name=row.label, link=link, **columns)


def omit(grid: Builder, row: Element) -> None:
    """Leave out a series compensator or a converter of a DC grid, and record the powers that it is set to."""
    mw = math.nan
    mvar = math.nan
    if row.table == "tcsc" and row.flag("controllable", True):
        mw = row.number("set_p_to_mw", math.nan)
    if row.text("control_mode_dc") == "p_mw":
        mw = row.number("control_value_dc", math.nan)
    if row.text("control_mode_ac") == "q_mvar":
        mvar = row.number("control_value_ac", math.nan)
    if "p_dc_mw" in row.values:
        mw = row.number("p_dc_mw", math.nan)
        mvar = 0.0
    grid.omit(row.label, mw, mvar)


def note_options(grid: Builder, options: object) -> None:
    """Name each stored option that would have pandapower solve another model."""
    for name, value in options.items() if isinstance(options, dict) else ():
        if name not in _NUMERICAL_OPTIONS and not any(value == modelled for modelled in _OUR_OPTIONS.get(name, ())):
            decider = f"; {_KEYS[name]} decides that" if name in _KEYS else ""
            grid.note(f"the net's option {{}} is not applied{decider}.", f"{name}={str(value)[:20]}")


def voltage_bands(grid: Builder, controllers: Iterable[Element]) -> dict[tuple[str, int], dict[str, Any]]:
    """Return each controller's `low` and `high` voltage and its `side` or `bus`, by its element's table and index."""
    bands: dict[tuple[str, int], dict[str, Any]] = {}
    for row in controllers:
        kind, state = _controller(row.get("object"))
        table = "shunt" if kind == "DiscreteShuntController" else state.get("element", state.get("trafotable"))
        index = next((state[name] for name in ("shunt_index", "element_index", "tid") if name in state), None)
        indices = index if isinstance(index, list) else [index]
        centre = state.get("vm_set_pu")
        edges = [state.get("vm_lower_pu"), state.get("vm_upper_pu")]
        if kind != "DiscreteTapControl" and isinstance(centre, NUMBERS) and isinstance(state.get("tol"), NUMBERS):
            edges = [centre - state["tol"], centre + state["tol"]]
        is_known = kind in ("DiscreteTapControl", "ContinuousTapControl", "DiscreteShuntController")
        if not (is_known and all(isinstance(value, NUMBERS) for value in (*indices, *edges))):
            grid.note("{} is not modelled, and what it controls stays as stored.", f"{row.label} ({kind})")
            continue
        if kind == "ContinuousTapControl":
            grid.note("{} moves its tap in whole steps, and not continuously.", row.label)
        band = {"low": edges[0], "high": edges[1], "side": state.get("side"), "bus": state.get("controlled_bus")}
        bands |= {(str(table), int(one)): band for one in indices}  # type: ignore[arg-type]
    return bands


def _controller(controller: object) -> tuple[str, dict[str, Any]]:
    """Return a controller's class name and attributes, from the live object or from its JSON. Nothing of it is run."""
    if not isinstance(controller, Mapping):
        state = getattr(controller, "__dict__", {})
        return type(controller).__name__, {name: _plain(value) for name, value in state.items()}
    try:
        state = json.loads(controller["_object"])
        return str(controller["_class"])[:40], {name: _plain(value) for name, value in state.items()}
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        return "unreadable", {}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping) and "_object" in value:
        return value["_object"]
    return value.tolist() if hasattr(value, "tolist") else value
