"""Reads a MATPOWER change table, such as `contab_ACTIVSg2000`. The rows that share a label go out together."""

from ..formats.matpower.change_table import CODES, ChangeTable
from ..network.names import NotFound
from .list_builder import ListBuilder


def read_contab(table: ChangeTable, builder: ListBuilder) -> None:
    """Add a contingency for each label, and name it by the label."""
    for change, label in enumerate(table.label.tolist()):
        with builder.line(table.place(change)):
            name, column = table.target(change)
            is_set_to_zero = table.value[change] == 0 and table.kind[change] != CODES["CT_ADD"]
            if not is_set_to_zero or column not in ("BR_STATUS", "GEN_STATUS", "CT_LOAD_ALL_PQ", "CT_LOAD_FIX_PQ"):
                raise NotFound(
                    f"it changes {column} of {name}, and that is no outage. Set BR_STATUS, GEN_STATUS or a bus's "
                    "CT_LOAD_ALL_PQ to 0."
                )
            draft = builder.drafts[str(label)]
            for position in table.positions(change, builder.case).tolist():
                if column == "BR_STATUS":
                    builder.add_branches(draft, (position,))
                elif column == "GEN_STATUS":
                    builder.add_generator(draft, position)
                elif builder.case.buses.pd_mw[position] or builder.case.buses.qd_mvar[position]:
                    builder.add_load_or_shunt(draft, "load", position)
