"""Turns the names of columns and of a summary's keys into words and units."""

import re

_UNITS = {"mw": "MW", "mvar": "MVAr", "mva": "MVA", "pct": "%", "deg": "degrees", "s": "s", "hz": "Hz", "pu": "p.u."}
_UNITS |= {"mwh": "MWh"}
_WHOLE = {
    "margin_per_mw": "Margin per MW",
    "margin_per_mvar": "Margin per MVAr",
    "l_index": "L-index",
    "l_index_max": "Highest L-index",
    "limit_kind": "End of the curve",
    "at_limit": "At reactive limit",
    "margin_left": "Margin after it",
    "loading_max_pct": "Highest loading (%)",
    "from_name": "From bus's name",
    "to_name": "To bus's name",
    "run_id": "MLflow run",
    "min": "Least",
    "max": "Most",
}
_PHRASES = {
    "vm_min": "lowest voltage",
    "vm_max": "highest voltage",
    "margin_min": "least margin",
    "frequency_min": "lowest frequency",
    "frequency_max": "highest frequency",
    "vm": "voltage",
    "va": "angle",
    "pd": "load",
    "qd": "reactive load",
    "pg": "generation",
    "qg": "reactive generation",
    "pf": "power in at from end",
    "qf": "reactive power in at from end",
    "pt": "power in at to end",
    "qt": "reactive power in at to end",
    "p": "power",
    "q": "reactive",
    "efd": "field voltage",
    "n1": "N-1",
    "mape": "mean error",
    "mae": "mean absolute error",
    "test_max": "largest test error",
    "min": "least",
    "max": "most",
    **{name: name.upper() for name in ("fvsi", "vcpi", "sse", "rmse", "pca", "bp", "pso", "spso", "ehpso")},
    "lmn": "Lmn",
}
_PHRASE = re.compile(rf"(?<![a-z0-9])({'|'.join(_PHRASES)})(?![a-z0-9])")


def heading_of(name: object) -> str:
    """Return a heading, such as "Lowest voltage (p.u.)" for vm_min. Any other text stays as it is."""
    text = str(name)
    if text in _WHOLE or not re.fullmatch(r"[a-z][a-z0-9_]*", text):
        return _WHOLE.get(text, text)
    words = text.split("_")
    unit = next((_UNITS[word] for word in words[1:] if word in _UNITS), "")
    if "vm" in words and not unit and words[-1] != "bus":
        unit = "p.u."
    kept = "_".join(word for k, word in enumerate(words) if not (k and word in _UNITS))
    plain = re.sub(
        r"\b(bus|gen|branch)(\d)", r"\1 \2", _PHRASE.sub(lambda found: _PHRASES[found[0]], kept).replace("_", " ")
    )
    heading = plain[0].upper() + plain[1:]
    return f"{heading} ({unit})" if unit else heading
