"""Defines `Case`, which adds DataFrames, digests and stress to a grid's tables."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ...common.errors import InputError
from .case_data import TABLES, CaseData
from .checks import check_case
from .columns import converted
from .digests import fingerprint_of, identity_of, network_of
from .frames import frame_of, table_of

_BESIDE_TABLES = ("notes", "omissions", "opf_terms", "attachments", "origin", "frequency_hz")


@dataclass(frozen=True, eq=False, repr=False)
class Case(CaseData):
    """Holds one grid, and cannot be changed. Columns called `bus` hold the user's numbers; an `index` is a position."""

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """Return a new DataFrame for each table, by its name, and `case`: one row with the name and base_mva."""
        frames = {name: frame_of(getattr(self, name)) for name in TABLES}
        frames["case"] = pd.DataFrame([{"name": self.name, "base_mva": self.base_mva}])
        frames["case"].attrs = {key: getattr(self, key) for key in _BESIDE_TABLES}
        return frames

    @classmethod
    def from_frames(
        cls,
        buses: pd.DataFrame | dict[str, pd.DataFrame],
        generators: pd.DataFrame | None = None,
        branches: pd.DataFrame | None = None,
        *,
        converters: pd.DataFrame | None = None,
        switched_shunts: pd.DataFrame | None = None,
        case: pd.DataFrame | None = None,
        name: str | None = None,
        base_mva: float | None = None,
    ) -> "Case":
        """Return a checked case from what `to_frames` gives, as one dictionary or as keywords.

        `name` and `base_mva` replace those in the frame `case`. Without either, they are "case" and 100.
        """
        if isinstance(buses, dict):
            return cls.from_frames(**buses, name=name, base_mva=base_mva)
        if generators is None or branches is None:
            raise InputError("Case.from_frames needs buses, generators and branches. Give a DataFrame of each.")
        frames = dict(zip(TABLES, (buses, generators, branches, converters, switched_shunts), strict=True))
        values: dict[str, Any] = {"name": "case", "base_mva": 100.0}
        if case is not None:
            values |= {key: case[key].iloc[0] for key in ("name", "base_mva") if key in case}
            values |= {key: case.attrs[key] for key in _BESIDE_TABLES if key in case.attrs}
        values |= {key: value for key, value in {"name": name, "base_mva": base_mva}.items() if value is not None}
        values |= {key: table_of(TABLES[key], frame, key) for key, frame in frames.items() if frame is not None}
        built = cls(**values)
        check_case(built, built.name)
        return built

    @cached_property
    def fingerprint(self) -> str:
        """Return a digest of the network, its loads and its generators. Stored data sets and models carry it."""
        return fingerprint_of(self.base_mva, self.buses, self.generators, self.branches)

    @cached_property
    def identity(self) -> str:
        """Return a digest of all that can change a margin: the fingerprint, areas, controls and links."""
        tables = (self.buses, self.generators, self.branches, self.converters, self.switched_shunts)
        return identity_of(self.fingerprint, *tables)

    @cached_property
    def network(self) -> str:
        """Return a digest that all hours of one grid share: it leaves out loads, dispatch, statuses and settings."""
        return network_of(
            self.base_mva, self.buses, self.generators, self.branches, self.converters, self.switched_shunts
        )

    def scaled_loads(self, factor: float | Floats) -> tuple[Floats, Floats]:
        """Return each bus's MW and MVAr, with all but the fixed loads multiplied by `factor`.

        `factor` is a number, or broadcasts against shape (buses,), as the results then do.
        """
        buses = self.buses
        pd_mw = (buses.pd_mw - buses.pd_fixed_mw) * factor + buses.pd_fixed_mw
        qd_mvar = (buses.qd_mvar - buses.qd_fixed_mvar) * factor + buses.qd_fixed_mvar
        return pd_mw, qd_mvar

    def scaled_generation(self, factor: float | Floats) -> Floats:
        """Return each generator's MW. All but the fixed ones are multiplied by `factor`, as in `scaled_loads`."""
        return self.generators.pg_mw * np.where(self.generators.is_fixed, 1.0, factor)

    def stressed(self, load_scale: float = 1.0, outages: Iterable[int] = ()) -> "Case":
        """Return this case with P and Q of all but the fixed loads scaled, and these 1-based branch rows open."""
        lost = self.branch_index(outages, "stress.outages")
        in_service = self.branches.in_service.copy()
        in_service[lost] = False
        scale = converted(load_scale, float, "stress.load_scale")
        pd_mw, qd_mvar = self.scaled_loads(scale)
        is_unchanged = (scale == 1).all() and not lost.size
        stores_solution = self.buses.stores_solution & is_unchanged
        buses = replace(self.buses, pd_mw=pd_mw, qd_mvar=qd_mvar, stores_solution=stores_solution)
        branches = replace(self.branches, in_service=in_service)
        return replace(self, buses=buses, branches=branches, opf_terms=self.opf_terms.scaled(scale, self.bus_index))
