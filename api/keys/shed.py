"""Declares the keys of `shed`."""

from typing import Annotated, Literal

from pydantic import Field

from ..control.formulation.decisions import Generation
from .common import Config
from .declaration import Bus, Fraction, Margin, NonEmptyText, NotNegative, Positive, Section, key
from .optimizer import MOST_BUSES_SEARCHED, ShedOptimizerConfig
from .simulate import DynamicsConfig, FilteredRelayConfig, RelayStageConfig, Voltage

# Those of Kisengeu, Nyakoe and Muriithi.
_PAPER_STAGES = [
    RelayStageConfig(vm=0.90, delay_s=3.5, fraction=0.05),
    RelayStageConfig(vm=0.92, delay_s=5.0, fraction=0.05),
    RelayStageConfig(vm=0.92, delay_s=8.0, fraction=0.05),
]


class RelayConfig(FilteredRelayConfig):
    """Holds the keys below `relay`."""

    stages: list[RelayStageConfig] = key(
        _PAPER_STAGES, "Each trips `fraction` of a bus's load after `delay_s` seconds below `vm` p.u."
    )
    droop: float | list[float] = key(
        0.05,
        "The governors' droop on Pmax, for the slack and each unit that generates. Or a list with one for each "
        "generator, where 0 is no governor.",
        "p.u.",
    )
    clear_s: Positive | None = key(
        None, "How long after the event the outages clear in the replay.", "seconds", "never"
    )


class PlanConfig(Section):
    """Holds the keys below `shed`."""

    vm_min: Voltage = key(
        0.95, "The floor at every bus. The grid's and the case's own voltage limits are not used.", "p.u."
    )
    min_margin: Margin | None = key(
        None, "The exact margin that the plan must leave.", unset="a plan may lie just inside the nose"
    )
    min_fraction: Fraction = key(0.0, "Once shedding is needed, every candidate sheds at least this share of its load.")
    max_fraction: Fraction = key(1.0, "No candidate sheds more than this share of its load.")
    protected: list[Bus] = key([], "Buses that neither the plan nor the relays shed.")
    priorities: NonEmptyText | None = key(None, "A [table of loads](shed.md#priorities).")
    default_price: Positive | None = key(None, "The price of loads that the table does not price.", "$/MWh")
    candidates: Literal["all", "fvsi", "sensitivity"] = key(
        "all", "`all` loads, or those picked by `fvsi` or by `sensitivity`."
    )
    fvsi_threshold: NotNegative = key(
        0.15,
        "`fvsi` takes the loads at both ends of each branch above this. If the grid has no solution, FVSI is taken "
        "after the least even cut that gives one.",
    )
    sensitivity_threshold: Fraction = key(
        0.5, "`sensitivity` takes the loads that win at least this share of the best one's margin per MW."
    )
    objective: Literal["cost", "weighted"] = key(
        "cost", "Interruption `cost`, which is the MW shed if there are no prices; or `weighted`."
    )
    weights: Annotated[list[NotNegative], Field(min_length=3, max_length=3)] = key(
        [1.0, 1.0, 1.0], "The weights of loss, cost and voltage deviation in the [weighted objective](shed.md#method)."
    )
    generation: Generation = key(
        "shared",
        "With `shared`, the slack balances up to its limits, and the other units share the rest within theirs. `free` "
        "redispatches every unit to shed less. With `slack`, the slack alone balances, whatever its limits.",
    )
    ratings: bool = key(False, "Keep the branches' ratings and angle limits too.")
    search: bool | None = key(
        None,
        "Search with the `optimizer` before IPOPT.",
        unset=f"up to {MOST_BUSES_SEARCHED} buses, or if you set an `optimizer` key or `refine=false`",
    )
    refine: bool = key(True, "Go on to a local optimum with IPOPT.")
    in_time: bool | None = key(
        None,
        "[Replay the plan in a time simulation](shed.md#the-plan-in-time), and find how late it may come.",
        unset="if you set a `simulate` key",
    )
    time_limit_s: Positive = key(600.0, "After this long, the best plan so far is written.", "seconds")


class RelayedConfig(Config):
    """Holds the keys that the study of shedding shares with `shed`."""

    optimizer: ShedOptimizerConfig = ShedOptimizerConfig()
    relay: RelayConfig = RelayConfig()


class ShedConfig(RelayedConfig):
    """Holds all keys of `shed`."""

    shed: PlanConfig = PlanConfig()
    simulate: DynamicsConfig = DynamicsConfig()
