"""Declares the keys below `grid`: a grid's devices and voltage limits."""

from typing import Annotated

from pydantic import Field

from .declaration import Branch, Bus, Count, NonEmptyText, NotNegative, Operations, Positive, Section, key


class TapConfig(Section):
    """Describes a tap changer. What is left out is as in `TapChanger`."""

    branch: Branch
    min: Positive | None = None
    max: Positive | None = None
    positions: Annotated[int, Field(ge=2)] | None = None
    start: int | None = None
    max_operations: Operations | None = None
    cost: NotNegative | None = None


class BankConfig(Section):
    """Describes a capacitor bank. What is left out is as in `Bank`."""

    bus: Bus
    max_mvar: Positive
    steps: Count | None = None
    start: int | None = None
    max_operations: Operations | None = None
    cost: NotNegative | None = None


class ReactorConfig(Section):
    """Describes a continuous reactor."""

    bus: Bus
    max_mvar: Positive
    start: float | None = None


class SetPointConfig(Section):
    """Describes the range of a plant's voltage set point, in p.u."""

    bus: Bus
    min: Positive
    max: Positive
    start: float | None = None


class NegativeGenerationConfig(Section):
    """Load that a bus's generator takes over."""

    bus: Bus
    mw: Positive


class GridConfig(Section):
    """Holds what a preset sets. The defaults are those of `grid=custom`, which `case=` chooses."""

    case: NonEmptyText | None = key(None, "The preset's case, by name or path.")
    negative_generation: list[NegativeGenerationConfig] = key(
        [],
        "Each has a `bus` and the `mw` to move from its load to its generator, where it does not grow with the load.",
    )
    peak_load: Positive | None = key(
        None,
        "The daily curve's peak, as a multiple of the case's load and generation.",
        unset="[1, or less if the grid cannot carry that](dispatch.md#the-synthetic-day)",
    )
    vm_min: Positive | None = key(
        None, "The lower voltage limit of every bus but the slacks.", "p.u.", "each bus's own"
    )
    vm_max: Positive | None = key(
        None, "The upper voltage limit of every bus but the slacks.", "p.u.", "each bus's own"
    )
    taps: list[TapConfig] | None = key(
        None,
        "Each has a `branch`, and optionally `min`, `max`, `positions` and `cost` in $ a step (0.9, 1.1, 21, 10).",
        unset="the file's tap changers",
    )
    banks: list[BankConfig] | None = key(
        None,
        "Each has a `bus` and `max_mvar`, and optionally `steps` above off and `cost` in $ a step (13, 3).",
        unset="the file's switched shunts, in their own steps",
    )
    shunt_steps: Count | None = key(
        None,
        "Makes each of the case's fixed shunts a bank too, which can be switched off in this many equal steps.",
        unset="they stay on",
    )
    reactors: list[ReactorConfig] = key(
        [], "Each has a `bus` and the `max_mvar` that it absorbs, continuously and at no cost."
    )
    set_points: list[SetPointConfig] | None = key(
        None,
        "Each has the `bus` of a plant, and `min` and `max` in p.u.",
        unset="every plant but the slacks, over its voltage limits cut to 0.7 to 1.3, or in `generate` to 0.9 to 1.1",
    )
