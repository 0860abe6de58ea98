"""Declares the keys of `dispatch`."""

from typing import Annotated, Literal

from pydantic import Field

from ..control.dispatch.methods import Method
from ..control.dispatch.policy import USUAL_MARGIN, DispatchObjective, Horizon, Policy
from .common import Config
from .declaration import Count, Margin, NonEmptyText, NotNegative, Operations, Positive, Section, key
from .predict import MODEL_MEANING
from .profile import ProfileConfig


class DispatchProblemConfig(Section):
    """Holds the keys below `dispatch`."""

    objective: DispatchObjective = key(
        Policy.objective, "Minimise the cost of `loss`, of `switching`, or their `total`."
    )
    min_margin: Margin = key(USUAL_MARGIN, "The margin that every interval must keep.")
    margin_source: Literal["surrogate", "exact"] = key(
        "surrogate", "The search asks the `surrogate` for margins, or traces `exact` ones and needs no model."
    )
    horizon: Horizon = key(Policy.horizon, "Decide each `interval` from the one before, or plan the whole `day`.")
    energy_price: NotNegative = key(Policy.energy_price, "The price of losses.", "$/MWh")
    method: Method | None = key(
        None,
        "`refined` is IPOPT and the colony together. `rounded` leaves the colony out, and `colony` IPOPT. `paper` also "
        "starts each archive wholly at random, and searches by the plain prediction.",
        unset="`refined`",
    )
    n1: bool | None = key(
        None,
        "Keep the margin after [any one branch outage](dispatch.md#outages) too.",
        unset="as the model's target, or `false`",
    )
    contingencies: NonEmptyText | None = key(
        None,
        "`all`, or a [list of outages](security.md#the-outages). The margin is then kept after each of those.",
        unset="the model's list, if it has one",
    )
    profile: NonEmptyText | None = key(None, "A [table of hours](dispatch.md#your-own-day).", unset="a synthetic day")
    time_limit_s: Positive = key(
        Policy.time_limit_s, "After this long on one interval, its best answer is kept.", "seconds"
    )
    max_tap_operations: Operations | None = key(None, "The most steps that each tap may take in the day.")
    max_capacitor_operations: Operations | None = key(None, "The most steps that each bank may take in the day.")


class ColonyConfig(Section):
    """Holds the keys below `aco`."""

    archive: Annotated[int, Field(ge=2)] = key(20, "How many solutions the colony keeps.")
    ants: Count = key(10, "New solutions in each generation.")
    generations: Count = key(300, "The most generations in an interval.")
    patience: Count = key(
        10, "The most generations in which no ant enters the archive, or with `refined` betters its best."
    )
    locality: Positive = key(0.2, "q of [the colony](dispatch.md#method): the lower, the more the best are preferred.")
    evaporation: Positive = key(0.85, "ξ of [the colony](dispatch.md#method): the lower, the nearer the ants stay.")


class DispatchStageConfig(Config):
    """Holds the keys that `run` shares with `dispatch`."""

    dispatch: DispatchProblemConfig = DispatchProblemConfig()
    profile: ProfileConfig = ProfileConfig()
    aco: ColonyConfig = ColonyConfig()


class DispatchConfig(DispatchStageConfig):
    """Holds all keys of `dispatch`."""

    model: NonEmptyText | None = key(None, f"{MODEL_MEANING} It must be of the same grid and physics.")
