"""Reads the tables of a pandapower net, live or from JSON.

pandapower's own loader imports the modules that a file names, so the JSON is read as plain data.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ....common.errors import InputError
from ..elements import Element, elements_of

_REMEDY = "Save the net again with pandapower's to_json."


def is_net(document: Any) -> bool:
    """Tell whether this JSON is a pandapower net."""
    if not isinstance(document, dict):
        return False
    return document.get("_class") == "pandapowerNet" or (
        "bus" in document and not {"line", "trafo"}.isdisjoint(document)
    )


def stored_tables(document: dict[str, Any]) -> dict[str, Any]:
    """Return everything in the net by name, as the file has it. Some releases wrap that in a string."""
    net = document.get("_object", document)
    return json.loads(net) if isinstance(net, str) else net


def is_by_columns(value: Any) -> bool:
    """Tell whether the value is a table as the first releases store one: each column maps the index to its cells."""
    if not (isinstance(value, dict) and value and all(isinstance(cells, dict) for cells in value.values())):
        return False
    return all(label.isdecimal() for cells in value.values() for label in cells)


def net_from_json(document: dict[str, Any], source: str) -> dict[str, Any]:
    """Return the net's tables and values by name. Nothing that the file names is imported."""
    try:
        stored = stored_tables(document)
        wanted = (key for key in stored if key == "res_bus" or not key.startswith(("res_", "_")))
        net = {key: _unwrapped(stored[key]) for key in wanted}
        return net | (net["parameters"]["parameter"] if "parameters" in net else {})
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(f"{source}: this pandapower net is damaged. {_REMEDY}") from error


def _unwrapped(value: Any) -> Any:
    is_wrapped = isinstance(value, dict) and "_object" in value
    if is_wrapped and value.get("_class") != "DataFrame":
        return value["_object"]
    if is_wrapped and (value.get("is_multiindex") or value.get("is_multicolumn")):
        return None
    table = json.loads(value["_object"]) if is_wrapped else value
    if is_by_columns(table):
        return pd.DataFrame(table, dtype=object).rename(index=int).sort_index()
    if not is_wrapped or not table:
        return table or None if isinstance(table, dict) else table
    if any(len(row) != len(table["columns"]) for row in table["data"]):
        raise ValueError("a row does not match the columns")
    return pd.DataFrame(table["data"], table["index"], table["columns"], dtype=object)


def elements(net: Mapping[str, Any], table: str, source: str) -> Iterator[Element]:
    """Yield the rows of one table. Only the bus table must exist."""
    rows = net.get(table)
    if isinstance(rows, pd.DataFrame):
        yield from elements_of(rows, table, source)
    elif rows is not None or table == "bus":
        raise InputError(f"{source}: it has no {table} table, so it is not a pandapower net. {_REMEDY}")
