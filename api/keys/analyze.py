"""Declares the keys of `analyze`."""

from ..security.criteria import Criteria, LimitName, Rating
from ..security.transfer import SinkChange
from .common import Config
from .declaration import Bus, Margin, NonEmptyText, NotNegative, Operations, Positive, PositiveFraction, Section, key
from .profile import ProfileConfig


class AnalysisConfig(Section):
    """Holds the keys below `analyze`."""

    n1: bool = key(False, "Rank all branch outages, and those of whole three-winding transformers.")
    generator_outages: bool = key(False, "Rank all generator outages.")
    contingencies: NonEmptyText | None = key(
        None,
        "`all` ranks the outage of each branch, whole transformer and unit. "
        "Or give [your own list](security.md#the-outages): a table, a PSS/E `.con` file, or a MATPOWER `contab`.",
    )
    profile: NonEmptyText | None = key(
        None, "A [table of hours](tables.md#a-table-of-hours), for [the margin in each](security.md#a-day-or-a-year)."
    )
    remedies: Operations = key(
        3,
        "With outages: how many controls, and how many places, are [checked exactly](security.md#remedies). "
        "With 0, no remedy is sought.",
    )
    capacitor_mvar: Positive | None = key(
        None, "The size of a new capacitor that is tried as a remedy.", "MVAr", "2% of the load, up to 100"
    )
    curves: bool | None = key(None, "Trace PV curves, QV curves and limit events.", unset="on up to 15,000 buses")
    curve_buses: list[Bus] = key([], "Whose curves to draw.", unset="the five weakest")


class CriteriaConfig(Section):
    """Holds the keys below `criteria`."""

    margin: Margin = key(Criteria.margin, "The least margin of the intact grid.")
    outage_margin: Margin = key(Criteria.outage_margin, "The least margin after the outage of one element.")
    multiple_outage_margin: Margin = key(Criteria.multiple_outage_margin, "The least after that of several.")
    limits: list[LimitName] = key(list(Criteria.limits), "Which other limits count. `rating` includes angle limits.")
    max_loading_pct: Positive = key(Criteria.max_loading_pct, "The most of its rating that a branch may carry.", "%")
    outage_rating: Rating = key(
        Criteria.outage_rating,
        "The rating after an outage: `A`, `B` or `C`. Where `B` or `C` is missing, the other applies, or else `A`.",
    )
    outage_vm_min: Positive | None = key(
        None, "The lower voltage limit after an outage.", "p.u.", "the file's emergency limit, or else the usual one"
    )
    outage_vm_max: Positive | None = key(None, "The upper one.", "p.u.", "likewise")
    max_voltage_drop: PositiveFraction = key(
        Criteria.max_voltage_drop, "How far an outage may lower a bus's voltage.", "p.u."
    )
    max_load_lost_mw: NotNegative | None = key(None, "The most load that an outage may cut off.", "MW", "any")


class RegionConfig(Section):
    """Describes a source or a sink."""

    areas: list[int] = key([], "The buses of these areas belong to it.")
    zones: list[int] = key([], "The buses of these zones belong to it.")
    buses: list[Bus] = key([], "These buses belong to it.")


class TransferConfig(Section):
    """Holds the keys below `transfer`."""

    source: RegionConfig = RegionConfig()
    sink: RegionConfig = RegionConfig()
    sink_change: SinkChange = key("load", "The sink takes the power by more `load`, or by less `generation`.")


class AnalyzeConfig(Config):
    """Holds all keys of `analyze`."""

    analyze: AnalysisConfig = AnalysisConfig()
    criteria: CriteriaConfig = CriteriaConfig()
    transfer: TransferConfig = TransferConfig()
    profile: ProfileConfig = ProfileConfig()
