"""Collects all in a case that is left out or not modelled as written, which every answer must state."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...common.errors import listing
from .case import Case
from .case_data import Omission
from .modelled import as_modelled
from .physics import Physics
from .regulation import automatic_shunts, automatic_taps


@dataclass(frozen=True)
class Caveats:
    """Holds a note for each departure from the file. `omissions` has the equipment that is left out, with its power."""

    notes: tuple[str, ...] = ()
    omissions: tuple[Omission, ...] = ()
    frozen_shunts: int = 0  # they have a voltage band, and do not follow it
    frozen_taps: int = 0

    def with_notes(self, notes: Iterable[str]) -> "Caveats":
        """Return the caveats with these notes added, each once."""
        return replace(self, notes=tuple(dict.fromkeys([*self.notes, *notes])))

    def figures(self) -> dict[str, object]:
        """Return the entries for a summary. A total is NaN if the file does not give every part of it."""
        return {
            "omitted_mw": float(sum(abs(omission.mw) for omission in self.omissions)),
            "omitted_mvar": float(sum(abs(omission.mvar) for omission in self.omissions)),
            "frozen_shunts": self.frozen_shunts,
            "frozen_taps": self.frozen_taps,
            "notes": list(self.notes),
        }

    def sentence(self) -> str:
        """Return the sentence to stand beside a margin or a cost. It is empty if nothing is left out."""
        if not self.omissions:
            return ""
        return f"This leaves out {listing(self.omissions)}."


def caveats_of(case: Case, physics: Physics) -> Caveats:
    """Return the caveats of the case's file, and those that these physics add."""
    case = as_modelled(case, physics)
    shunts = 0 if "shunts" in physics.regulation else len(automatic_shunts(case))
    taps = 0 if "taps" in physics.regulation else len(automatic_taps(case))
    counts = [
        f"{count:,} {kind}{'s' if count > 1 else ''}"
        for count, kind in ((shunts, "switched shunt"), (taps, "automatic tap changer"))
        if count
    ]
    notes = []
    if counts:
        frozen = [kind for kind, count in (("shunts", shunts), ("taps", taps)) if count]
        kinds = ",".join(sorted({*physics.regulation, *frozen}))
        verb = "stay" if shunts + taps > 1 else "stays"
        remedy = f"With physics.regulation=[{kinds}], each follows its band."
        notes.append(f"{' and '.join(counts)} {verb} as stored. {remedy}")
    for kind, automatic in (("shunts", automatic_shunts), ("taps", automatic_taps)):
        if kind in physics.regulation and not len(automatic(case)):
            notes.append(f"physics.regulation has {kind}, but the case has none with a voltage band.")
    if physics.slack_q_limits and not physics.q_limits:
        notes.append("physics.slack_q_limits has no effect, since physics.q_limits=false frees every plant.")
    return Caveats((*case.notes, *notes), case.omissions, shunts, taps)
