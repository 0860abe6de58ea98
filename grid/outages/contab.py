"""Reads a MATPOWER change table, such as `contab_ACTIVSg2000`, as a list of outages: one for each label."""

from ..formats.matpower.change_table import CODES, ChangeTable
from ..network.names import NotFound
from .collector import Collector


def read_contab(table: ChangeTable, collector: Collector) -> None:
    """Add each label's outage to the collector, named by the label."""
    for change, label in enumerate(table.label.tolist()):
        with collector.line(table.place(change)):
            name, column = table.target(change)
            is_set_to_zero = table.value[change] == 0 and table.kind[change] != CODES["CT_ADD"]
            if not is_set_to_zero or column not in ("BR_STATUS", "GEN_STATUS", "CT_LOAD_ALL_PQ", "CT_LOAD_FIX_PQ"):
                raise NotFound(
                    f"it changes {column} of {name}, and that is no outage. Set BR_STATUS, GEN_STATUS or a bus's "
                    "CT_LOAD_ALL_PQ to 0."
                )
            draft = collector.drafts[str(label)]
            for position in table.positions(change, collector.case).tolist():
                if column == "BR_STATUS":
                    collector.add_branches(draft, (position,))
                elif column == "GEN_STATUS":
                    collector.add_generator(draft, position)
                elif collector.case.buses.pd_mw[position] or collector.case.buses.qd_mvar[position]:
                    collector.add_attached(draft, "load", position)
