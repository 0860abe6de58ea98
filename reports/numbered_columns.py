"""Reads the columns of a wide table, such as `vm_bus14`, by their elements' numbers."""

import pandas as pd


def numbered_columns(table: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """Return the columns that are `prefix` and a number, as `vm_bus14` is, each headed by its number alone."""
    columns = table.filter(regex=rf"^{prefix}-?\d+$")
    return columns.set_axis([int(name.removeprefix(prefix)) for name in columns], axis=1)
