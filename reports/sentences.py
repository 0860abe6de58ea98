"""Defines the sentences of an answer. Each says itself whether it opens the page, and which buses it mentions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..common.errors import listing


@dataclass(frozen=True)
class Bus:
    """Stands for a bus that a sentence or a legend mentions. The page adds its name, if the case gives one."""

    number: int

    def __str__(self) -> str:
        return f"bus {self.number}"

    def named(self, bus_names: Mapping[int, str]) -> str:
        """Return the label with the bus's name, as in "bus 14 (NORTH)"."""
        name = bus_names.get(self.number)
        return f"{self} ({name})" if name else str(self)


Words = str | Bus


@dataclass(frozen=True, init=False)
class Sentence:
    """Holds one sentence, given as parts that are joined without spaces.

    A page opens with its first sentence, and with each that `leads` because a reader must not miss it.
    """

    parts: tuple[Words, ...]
    leads: bool

    def __init__(self, *parts: Words, leads: bool = False) -> None:
        object.__setattr__(self, "parts", parts)
        object.__setattr__(self, "leads", leads)

    def __str__(self) -> str:
        return "".join(map(str, self.parts))

    def named(self, bus_names: Mapping[int, str]) -> str:
        """Return the text, with each bus's name after its number."""
        return "".join(part.named(bus_names) if isinstance(part, Bus) else part for part in self.parts)

    def to_json(self) -> dict[str, Any]:
        """Return plain data, in which a bus is its number."""
        parts = [int(part.number) if isinstance(part, Bus) else part for part in self.parts]
        return {"parts": parts, "leads": bool(self.leads)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Sentence":
        """Read what `to_json` returned."""
        parts = [Bus(part) if isinstance(part, int) else part for part in stored["parts"]]
        return cls(*parts, leads=stored["leads"])


def some_buses(numbers: Sequence[int]) -> Words:
    """Return the words for a list of buses. Several get no names, which would make the sentence too long."""
    return Bus(numbers[0]) if len(numbers) == 1 else f"bus {listing(numbers)}"


def paragraph(sentences: Iterable[Sentence]) -> str:
    """Join the sentences into the text that a terminal shows."""
    return " ".join(map(str, sentences))
