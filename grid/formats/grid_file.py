"""Holds a user's grid file, with the views of it by which its format is recognised."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...common.user_files import Text, decoded, encoding_of
from .archives import Members

REMEDY = (
    "nosepoint reads MATPOWER .m and .mat, PSS/E RAW and RAWX, IEEE Common Data Format, pandapower JSON, CGMES, "
    "XIIDM and UCTE."
)
_HEAD_BYTES = 20_000


@dataclass(frozen=True, eq=False)
class GridFile:
    """Holds a file that messages call `source`.

    A folder, or an archive of several files, has `members` and no `data`.
    """

    path: Path
    source: str
    data: bytes = b""
    members: Members = field(default_factory=list)

    @property
    def suffix(self) -> str:
        """Return the file's suffix in lower case, with its dot."""
        return self.path.suffix.lower()

    @cached_property
    def head(self) -> str:
        """Return its first lines, whatever they hold."""
        return head_of(self.data)

    @cached_property
    def text(self) -> Text:
        """Return its whole text. A file that is no text is refused."""
        return decoded(self.data, self.source, REMEDY)

    @cached_property
    def document(self) -> Any:
        """Return what it holds if it is JSON, and else None."""
        return self.fresh_document() if self.head.startswith("{") else None

    def fresh_document(self) -> Any:
        """Parse the JSON anew, for a copy that may be changed."""
        try:
            return json.loads(self.text.content)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            cause = error if isinstance(error, ValueError) else "it is nested too deeply"
            raise InputError(f"{self.source}: not valid JSON ({cause}). Is the file truncated?") from error


def head_of(data: bytes) -> str:
    """Return the first lines of a file as text, without blanks before them."""
    text = data[:_HEAD_BYTES].decode(encoding_of(data), "replace")
    return text.replace("\ufeff", "").replace("\r", "\n").lstrip()
