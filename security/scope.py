"""States what a security study is asked to cover."""

from dataclasses import dataclass, field

from ..grid.hours.series import TimeSeries
from ..grid.network.case import Case
from ..grid.outages.contingencies import (
    ContingencyList,
    as_single_if_one_in_service,
    branch_contingencies,
    generator_contingencies,
    in_service_only,
    transformer_contingencies,
)
from .criteria import Criteria
from .remedies import RemedySearch
from .solved_snapshots import SolvedSnapshots
from .transfer import Transfer


@dataclass(frozen=True, eq=False)
class Scope:
    """Chooses the parts of a study. By default it has only the intact grid, under the default criteria."""

    n1: bool = False  # take out each branch, and each three-winding transformer as a whole, but no unit
    generator_outages: bool = False  # take out each unit
    listed: ContingencyList | None = None  # what `analyze.contingencies` gives: a user's list, or "all"
    criteria: Criteria = field(default_factory=Criteria)
    transfer: Transfer | None = None
    remedies: RemedySearch | None = None
    profile: TimeSeries | None = None
    solved_snapshots: SolvedSnapshots = field(default_factory=SolvedSnapshots)  # of the profile, by an earlier run

    @property
    def has_outages(self) -> bool:
        """Tell whether any contingency is asked for."""
        return self.n1 or self.generator_outages or self.listed is not None

    @property
    def has_every_branch(self) -> bool:
        """Tell whether the loss of each branch is studied."""
        return self.n1 or self._lists_all

    @property
    def has_every_generator(self) -> bool:
        """Tell whether the loss of each unit is studied."""
        return self.generator_outages or self._lists_all

    def contingencies(self, case: Case) -> ContingencyList:
        """Return all that are asked for. One that the user's list has too is studied once, under the list's name."""
        listed = [as_single_if_one_in_service(case, one) for one in self.listed.contingencies] if self.listed else []
        if self._lists_all:
            listed = in_service_only(case, listed)
        singles = [*branch_contingencies(case), *transformer_contingencies(case)] if self.n1 else []
        singles += generator_contingencies(case) if self.generator_outages else []
        known = {one.elements for one in listed}
        return ContingencyList((*(one for one in in_service_only(case, singles) if one.elements not in known), *listed))

    def not_studied(self, case: Case) -> list[str]:
        """Name the kinds of element whose single outages the scope does not cover in full."""
        gaps = {
            "branches": not self.has_every_branch,
            "generators": not self.has_every_generator,
            "DC links and compensators": case.converters.in_service.any(),
        }
        return [kind for kind, is_left_out in gaps.items() if is_left_out]

    @property
    def _lists_all(self) -> bool:
        return self.listed is not None and self.listed.is_all
