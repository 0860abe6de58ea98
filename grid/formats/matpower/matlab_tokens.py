"""Splits MATLAB source into tokens."""

import re
from typing import NamedTuple, NoReturn

from ....common.errors import InputError

OPENING = ("(", "[", "{")
CLOSING = (")", "]", "}")

_TOKEN = re.compile(
    r"""(?P<space>[ \t\f\xa0]+|\.\.\.[^\n]*\n|[%\#][^\n]*)
      | (?P<number>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)
      | (?P<name>[A-Za-z]\w*)
      | (?P<symbol>\.[*/^']|[=~<>]=|&&|\|\||[\s\S])""",
    re.VERBOSE | re.ASCII,
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_PLAIN_ROW = re.compile(r"((?:[-+0-9.eE][-+0-9.eE \t]*+,?[ \t]*+)*+)(?:;|(?=[%\n]))[ \t]*+(?:%[^\n]*+)?(\n?)[ \t]*+")
_PUNCTUATION = re.compile(r"\.\.\.[^\n]*|[][(){},]")
_ASSIGNS = re.compile(r"[ \t]*+(?:\.|=(?!=))")


class Token(NamedTuple):
    """Holds one word of the source, and where it stands."""

    kind: str  # number, name, string, symbol or eof
    text: str
    line: int
    start: int
    spaced: bool  # white space comes before it, which separates elements inside brackets


class Tokens:
    """Moves through the text token by token. `next` is the token about to be taken."""

    def __init__(self, text: str, source: str) -> None:
        self._source = source
        self._text = _blank_block_comments(text) + "\n"
        self._position = 0
        self._line = 1
        self.next = self._scan(after_value=False)

    def take(self) -> Token:
        """Consume the next token."""
        token = self.next
        self.next = self._scan(token.kind in ("number", "name") or token.text in (*CLOSING, "'", ".'"))
        return token

    def accept(self, *texts: str) -> bool:
        """Consume the next token if it is one of these, and say whether it was."""
        is_next = self.next.text in texts
        if is_next:
            self.take()
        return is_next

    def expect(self, text: str) -> None:
        """Consume this token, or refuse the file."""
        if not self.accept(text):
            self.unexpected(f"'{text}'")

    def followed_by_space(self) -> bool:
        """Tell whether white space comes after the next token."""
        return self._text[self._position : self._position + 1] in (" ", "\t")

    def is_assigned(self) -> bool:
        """Tell whether the next token is assigned to."""
        return bool(_ASSIGNS.match(self._text, self._position))

    def has_comma_before_closing(self) -> bool:
        """Tell whether several subscripts have just opened, which decides what `end` means in the first."""
        depth = 0
        for match in _PUNCTUATION.finditer(self._text, self.next.start):
            depth += (match[0] in OPENING) - (match[0] in CLOSING)
            if depth < 0 or (not depth and match[0] == ","):
                return not depth
        return True

    def plain_rows(self) -> list[tuple[int, list[float]]]:
        """Take the matrix rows ahead that are only numbers, with their lines. Large cases are little else."""
        rows = []
        position = self.next.start
        line = self.next.line
        while match := _PLAIN_ROW.match(self._text, position):
            try:
                rows.append((line, [float(word) for word in match[1].replace(",", " ").split()]))
            except ValueError:
                break
            position = match.end()
            line = line + len(match[2])
        if rows:
            self.move_to(position, line)
        return rows

    def move_to(self, position: int, line: int) -> None:
        """Go on from this character, which is on this line."""
        self._position = position
        self._line = line
        self.next = self._scan(after_value=False)

    def fail(self, cause: str, line: int | None = None) -> NoReturn:
        """Refuse the file, by default at the next token's line."""
        raise InputError(f"{self._source}, line {line or self.next.line}: {cause}")

    def unexpected(self, expected: str) -> NoReturn:
        """Refuse the file, because the next token is not what is `expected`."""
        if self.next.kind == "eof":
            self.fail(
                f"the file ends where {expected} is needed. Is it truncated?",
                self._text.rstrip().count("\n") + 1,
            )
        actual = "the end of the line" if self.next.text == "\n" else repr(self.next.text[:40])
        self.fail(f"expected {expected} but found {actual}. Correct it, or save the case again with savecase.")

    def _scan(self, after_value: bool) -> Token:
        spaced = False
        while match := _TOKEN.match(self._text, self._position):
            kind = str(match.lastgroup)
            start = self._position
            line = self._line
            # Straight after a value, a quote transposes it.
            may_be_string = match[0] == '"' or (match[0] == "'" and (spaced or not after_value))
            if may_be_string and (string := _STRING.match(self._text, start)):
                kind = "string"
                match = string
            self._position = match.end()
            self._line += match[0].endswith("\n")
            if kind != "space":
                return Token(kind, match[0], line, start, spaced)
            spaced = True
        return Token("eof", "", self._line, self._position, spaced)


def _blank_block_comments(text: str) -> str:
    """Empty the lines from %{ to %} (or Octave's #{ to #}), which nest, keeping the line count."""
    if "%{" not in text and "#{" not in text:
        return text
    depth = 0
    kept = []
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        kept.append("" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    return "\n".join(kept)
