"""Declares the keys of `opf`."""

from typing import Annotated, Any, Literal

from pydantic import Field, WrapValidator
from pydantic_core import PydanticCustomError, ValidationError

from ..control.opf.objectives import ObjectiveName
from ..control.opf.problem import Opf
from .common import Config
from .declaration import Count, Margin, NotNegative, Positive, PositiveFraction, Section, Unit, key
from .optimizer import MOST_BUSES_SEARCHED, OptimizerConfig


def _as_one_choice(value: Any, validate: Any) -> Any:
    """Report a fault as one choice, since a union's own error names only its first member."""
    try:
        return validate(value)
    except ValidationError:
        raise PydanticCustomError("index_limit", "Input should be a number above 0, 'auto' or null") from None


IndexLimit = Annotated[Positive | Literal["auto"] | None, WrapValidator(_as_one_choice)]


class GeneratorConfig(Section):
    """Holds changes to one generator."""

    generator: Unit
    min_mw: float | None = None
    max_mw: float | None = None
    min_mvar: float | None = None
    max_mvar: float | None = None
    cost: Annotated[list[float], Field(min_length=1)] | None = None


class OpfProblemConfig(Section):
    """Holds the keys below `opf`."""

    objective: ObjectiveName = key(
        "cost", "Minimise `cost` in $/h, `loss` in MW, or the sum over all lines of `lmn`, `vcpi` or `fvsi`."
    )
    max_lmn: IndexLimit = key(None, "A limit on every line's Lmn: a number, or `auto`.")
    max_vcpi: IndexLimit = key(None, "A limit on every line's VCPI: a number, or `auto`.")
    max_fvsi: IndexLimit = key(None, "A limit on every line's FVSI: a number, or `auto`.")
    auto_share: PositiveFraction = key(
        0.9,
        "`auto` solves without that limit first, and takes this share of the largest index. That may be out of reach "
        "where the line feeds a load alone.",
    )
    min_margin: Margin | None = key(None, "The exact margin that the answer must have, under `physics`.")
    search: bool | None = key(
        None,
        "Search with the `optimizer` before IPOPT.",
        unset=f"up to {MOST_BUSES_SEARCHED} buses, or if you set an `optimizer` key or `refine=false`",
    )
    refine: bool = key(True, "Go on to a local optimum with IPOPT.")
    iterations: Count = key(Opf.iterations, "The most iterations in each run of IPOPT.")
    time_limit_s: Positive = key(600.0, "After this long, the best answer so far is written.", "seconds")
    generators: list[GeneratorConfig] = key(
        [],
        "Changes to generators, by row: `'opf.generators=[{generator:2,max_mw:60,cost:[0.02,2,0]}]'`. Each may give "
        "`min_mw`, `max_mw`, `min_mvar`, `max_mvar`, and `cost` from the highest power of MW down.",
    )
    ratings: list[NotNegative] | None = key(
        None, "A rating for every branch, with 0 for no limit.", "MVA", "the case's"
    )
    case_shunts: bool = key(True, "`false` removes the case's fixed shunt susceptances.")


class OpfConfig(Config):
    """Holds all keys of `opf`."""

    opf: OpfProblemConfig = OpfProblemConfig()
    optimizer: OptimizerConfig = OptimizerConfig()
