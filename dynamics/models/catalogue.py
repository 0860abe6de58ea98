"""Lists every model by its name in a `.dyr` file."""

from .exciters import esst4b, ieeet1, ieeex1, sexs
from .governors import gast, hygov, ieeeg1, tgov1
from .machines import gencls, genrou, gensal

MODELS = {one.name: one for one in (genrou, gensal, gencls, sexs, ieeet1, ieeex1, esst4b, tgov1, ieeeg1, hygov, gast)}
