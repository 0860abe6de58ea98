"""Holds the keys of every command."""

from typing import Annotated

from pydantic import Field

from ..grid.network.physics import DcLinks, Growth, Physics, Regulator, Slack
from .declaration import Branch, Bus, Count, NonEmptyText, Positive, Section, key
from .devices import GridConfig

ZipShares = Annotated[list[float], Field(min_length=3, max_length=3)]


class StressConfig(Section):
    """Holds changes to the case before any work."""

    load_scale: Positive = key(1.0, "Multiplies every load's P and Q, and not the generation.")
    outages: list[Branch] = key([], "Branches to take out, [by row, by buses or by name](grids.md#naming-an-element).")


class LoadConfig(Section):
    """Describes a `LoadModel`."""

    buses: list[Bus] | None = None
    zip_p: ZipShares | None = None
    zip_q: ZipShares | None = None
    exponent_p: float | None = None
    exponent_q: float | None = None


class PhysicsConfig(Section):
    """Holds the fields of `Physics`."""

    q_limits: bool = key(Physics.q_limits, "Generators keep their reactive limits.")
    growth: Growth = key(Physics.growth, "Who supplies more load: all generators `follow` it, or the `slack` does.")
    p_limits: bool = key(Physics.p_limits, "A generator stops growing at its Pmax.")
    growth_buses: list[Bus] = key([], "Only the loads at these buses and in `growth_areas` grow.", unset="all grow")
    growth_areas: list[int] = key([], "Only the loads in these areas and at `growth_buses` grow.", unset="all grow")
    loads: list[LoadConfig] = key([], "[Voltage-dependent loads](methods.md#loads).", unset="as in the case")
    regulation: list[Regulator] = key(
        [],
        "With `[shunts,taps]`, switched shunts and tap changers "
        "[follow their bands](devices.md#switched-shunts-and-taps).",
        unset="both stay as stored",
    )
    slack: Slack = key(
        Physics.slack,
        "Who takes an imbalance: the `single` slack, or all units, [`distributed`](devices.md#distributed-slack) by "
        "their headroom.",
    )
    dc_links: DcLinks = key(
        Physics.dc_links,
        "[DC links](devices.md#dc-links) carry their scheduled power. `false` leaves them out, "
        "and `legacy` reads them [as 0.2.0 did](upgrading.md).",
    )
    compensators: bool = key(Physics.compensators, "SVCs and STATCOMs hold their voltages. `false` leaves them out.")
    remote_control: bool = key(
        Physics.remote_control,
        "A plant holds [the bus that the file names](devices.md#remote-voltage-control). "
        "With `false` it holds its own.",
    )
    grow_fixed: bool = key(
        Physics.grow_fixed, "Loads and generators that [the file marks as fixed](devices.md#what-grows) grow too."
    )
    slack_q_limits: bool = key(
        Physics.slack_q_limits, "The slack's plant [keeps its reactive limits](devices.md#the-slack) too."
    )
    fixed_units: list[int | NonEmptyText] = key(
        [],
        "Units that [do not grow with the load](devices.md#what-grows): by fuel, as in `[wind,solar]`, by name or by "
        "row.",
        unset="those that the file marks",
    )


# These decide where and how the work is done, and change no result.
PLACEMENT_KEYS = {
    "out",
    "overwrite",
    "workers",
    "cluster.name",
    "cluster.address",
    "data.shard_rows",
    "train.memory_mb",
}


class Config(Section):
    """Declares the keys of every command."""

    grid: GridConfig = GridConfig()
    case: NonEmptyText | None = key(
        None, "A MATPOWER case's name, or the path of [your own file](grids.md). Replaces the preset."
    )
    stress: StressConfig = StressConfig()
    physics: PhysicsConfig = PhysicsConfig()
    out: NonEmptyText | None = key(
        None,
        "The output folder. One that holds results made with [other settings](big_jobs.md#stopping-and-resuming) "
        "is refused.",
        unset="a command makes one below `outputs/`, and a Python call writes nothing",
    )
    overwrite: bool = key(False, "Replace the results in an `out` that nosepoint made with other settings.")
    seed: Annotated[int, Field(ge=0, lt=2**63)] = key(0, "Decides every random draw.")
    workers: Count | None = key(None, "Solver threads. They change no result.", unset="all cores")
