"""Turns the words that grid files have for a unit's fuel or technology into one set of names."""

import re

# Each name, with MATPOWER's fuel and type codes, pandapower's types and powsybl's energy sources that mean it.
_WORDS = {
    "wind": "wind wt w1 w2 w3 w4 ws wp wpp",
    "solar": "solar pv rtpv csp photovoltaic sun",
    "hydro": "hydro hy hb hk ha water ror",
    "nuclear": "nuclear nb nh np uranium",
    "coal": "coal lignite",
    "gas": "gas ng lng lpg ngcc",
    "oil": "oil dfo rfo diesel jetfuel",
    "biomass": "biomass wood",
    "storage": "storage ess ba es battery hydrops ps",
    "geothermal": "geothermal",
    "waste": "waste refuse",
    "thermal": "thermal",
    "condenser": "condenser syncgen cond sc",
}
_FUEL_OF = {word: fuel for fuel, words in _WORDS.items() for word in words.split()}
_UNKNOWN = ("", "unknown", "other", "un", "na")


def fuel_name(fuel: str = "", technology: str = "") -> str:
    """Return the name in lower case, or "" if neither text tells. A `fuel` that has no usual name keeps its own."""
    for text in (fuel, technology):
        words = re.findall(r"[a-z0-9]+", text.casefold())
        if known := next((_FUEL_OF[word] for word in words if word in _FUEL_OF), None):
            return known
    own = " ".join(fuel.casefold().split())
    return "" if own in _UNKNOWN else own
