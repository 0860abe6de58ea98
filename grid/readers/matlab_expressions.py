"""Evaluates the MATLAB expressions that case files use. Every number is a two-dimensional array."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from .matlab_tokens import Tokens

Value = Floats | str | list[Any] | dict[str, Any]

MAX_NESTING = 32
MAX_ELEMENTS = 50_000_000

_CONSTANTS = {
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
    "nan": np.nan,
    "pi": np.pi,
    "true": 1.0,
    "false": 0.0,
}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
# Operator: precedence, function.
_BINARY: dict[str, tuple[int, Callable[[Floats, Floats], Any]]] = {
    "==": (1, np.equal), "~=": (1, np.not_equal),
    "<": (1, np.less), "<=": (1, np.less_equal), ">": (1, np.greater), ">=": (1, np.greater_equal),
    "+": (3, np.add), "-": (3, np.subtract),
    "*": (4, np.multiply), ".*": (4, np.multiply), "/": (4, np.divide), "./": (4, np.divide),
    "^": (6, np.power), ".^": (6, np.power),
}  # fmt: skip
_RANGE, _UNARY = 2, 5
_ADVICE = "Write the resulting numbers into the file, or save the case again with savecase."


class Expressions:
    def __init__(self, tokens: Tokens, variables: dict[str, Any]) -> None:
        self._tokens = tokens
        self._variables = variables
        self._depth = 0
        self._extent: list[int] = []  # what `end` means in the enclosing subscripts

    def value(self, in_brackets: bool = False, binds: int = 0) -> Value:
        """One expression, of operators whose precedence is above `binds`."""
        tokens = self._tokens
        self._depth += 1
        if self._depth > MAX_NESTING:
            tokens.fail(f"the expression nests more than {MAX_NESTING} deep. {_ADVICE}")
        left = self._operand(in_brackets, binds)
        while True:
            symbol = tokens.next.text
            if symbol == ":" and binds < _RANGE:
                left = self._range(left, in_brackets)
                continue
            # In brackets, "1 -2" is two elements and "1 - 2" is one.
            is_sign = in_brackets and symbol in ("+", "-") and tokens.next.spaced and not tokens.followed_by_space()
            if symbol not in _BINARY or _BINARY[symbol][0] <= binds or is_sign:
                break
            tokens.take()
            left = self._combine(symbol, self.numeric(left), self.numeric(self.value(in_brackets, _BINARY[symbol][0])))
        self._depth -= 1
        return left

    def numeric(self, value: Value) -> Floats:
        if not isinstance(value, np.ndarray):
            self._tokens.fail(f"a number is needed here, not text or a structure. {_ADVICE}")
        return value

    def subscripts(self, matrix: Floats) -> tuple[Ints, Ints]:
        """Parse "(rows, columns)" into 0-based indices within `matrix`."""
        tokens, chosen = self._tokens, []
        for before, size in zip("(,", matrix.shape, strict=True):
            tokens.expect(before)
            if tokens.accept(":"):
                chosen.append(np.arange(size))
                continue
            self._extent.append(size)
            index = self.numeric(self.value()).ravel(order="F")
            self._extent.pop()
            if not np.all((index >= 1) & (index <= size) & (index == np.round(index))):
                tokens.fail(f"a subscript is not a whole number from 1 to {size}. Correct it.")
            chosen.append(index.astype(np.int64) - 1)
        self._limit(len(chosen[0]) * len(chosen[1]))
        tokens.expect(")")
        return chosen[0][:, None], chosen[1][None, :]

    def _operand(self, in_brackets: bool, binds: int) -> Value:
        tokens = self._tokens
        if tokens.next.text in ("+", "-", "~"):
            sign = tokens.take().text
            operand = self.numeric(self.value(in_brackets, max(binds, _UNARY)))
            return {"+": operand, "-": -operand, "~": (operand == 0) * 1.0}[sign]
        value = self._primary(in_brackets)
        while not tokens.next.spaced and tokens.accept("'", ".'"):
            value = self.numeric(value).T
        return value

    def _primary(self, in_brackets: bool) -> Value:
        tokens = self._tokens
        if tokens.next.kind == "number":
            return np.array([[float(tokens.take().text.lower().replace("d", "e"))]])
        if tokens.next.kind == "string":
            text = tokens.take().text
            return text[1:-1].replace(text[0] * 2, text[0])
        if tokens.next.kind == "name":
            return self._reference(in_brackets)
        if tokens.accept("["):
            return self._matrix()
        if tokens.accept("{"):
            return [cell for _, row in self._rows("}") for cell in row]
        if not tokens.accept("("):
            tokens.unexpected("a value")
        value = self.value()
        tokens.expect(")")
        return value

    def _reference(self, in_brackets: bool) -> Value:
        tokens = self._tokens
        name = tokens.take()
        if name.text not in self._variables:
            if name.text in _FUNCTIONS and tokens.next.text == "(":
                return _FUNCTIONS[name.text](self.numeric(self._primary(in_brackets)))
            if name.text == "end" and self._extent:
                return np.array([[float(self._extent[-1])]])
            if name.text in _CONSTANTS:
                return np.array([[_CONSTANTS[name.text]]])
            tokens.fail(f"'{name.text}' is not a variable or a function that can be read. {_ADVICE}", name.line)
        value = self._variables[name.text]
        while tokens.accept("."):
            if not isinstance(value, dict) or tokens.next.text not in value:
                tokens.fail(f"the field '{tokens.next.text}' is used before it is set. Set it first.")
            value = value[tokens.take().text]
        if tokens.next.text == "(" and not (in_brackets and tokens.next.spaced):
            matrix = self.numeric(value)
            return matrix[self.subscripts(matrix)]
        return value

    def _combine(self, symbol: str, left: Floats, right: Floats) -> Floats:
        scalars = {
            "*": left.size == 1 or right.size == 1,
            "/": right.size == 1,
            "^": left.size == right.size == 1,
        }
        if not scalars.get(symbol, True):
            self._tokens.fail(f"'{symbol}' between matrices is not read. Use '.{symbol}' to work element by element.")
        try:
            shape = np.broadcast_shapes(left.shape, right.shape)
        except ValueError:
            self._tokens.fail(f"'{symbol}' joins matrices of sizes {left.shape} and {right.shape}. Make them agree.")
        self._limit(shape[0] * shape[1])
        return _BINARY[symbol][1](left, right) * 1.0

    def _range(self, start: Value, in_brackets: bool) -> Floats:
        parts = [self.numeric(start)]
        while len(parts) < 3 and self._tokens.accept(":"):
            parts.append(self.numeric(self.value(in_brackets, _RANGE)))
        if any(part.size != 1 or not part.item().is_integer() for part in parts):
            self._tokens.fail(f"a range is read only between whole numbers. {_ADVICE}")
        first, last, step = parts[0].item(), parts[-1].item(), parts[1].item() if len(parts) == 3 else 1.0
        count = max((last - first) // step + 1, 0) if step else 0
        self._limit(count)
        return first + step * np.arange(count)[None, :]

    def _rows(self, closing: str) -> list[tuple[int, list[Any]]]:
        """The non-empty rows up to the closing bracket, each with its line."""
        tokens = self._tokens
        rows: list[tuple[int, list[Any]]] = []
        while True:
            rows += tokens.plain_rows()
            line, row = tokens.next.line, list[Any]()
            while tokens.next.text not in (";", "\n", closing):
                if tokens.next.kind == "eof":
                    tokens.unexpected(f"'{closing}'")
                row.append(self.value(in_brackets=True))
                if not (tokens.accept(",") or tokens.next.spaced or tokens.next.text in (";", "\n", closing)):
                    tokens.unexpected("a space or a comma")
            rows.append((line, row))
            if tokens.take().text == closing:
                return [(line, row) for line, row in rows if row]

    def _matrix(self) -> Floats:
        blocks: list[Floats] = []
        size = 0
        for line, row in self._rows("]"):
            if isinstance(row[0], float):
                block = np.array([row])
            else:
                parts = [part for part in map(self.numeric, row) if part.size]
                if not parts:
                    continue
                if len({len(part) for part in parts}) > 1:
                    self._tokens.fail("the parts of this row differ in height. Make them agree.", line)
                self._limit(size + sum(part.size for part in parts))
                block = np.hstack(parts)
            if blocks and block.shape[1] != blocks[0].shape[1]:
                cause = f"this row has {block.shape[1]} values but the first row has {blocks[0].shape[1]}."
                self._tokens.fail(f"{cause} Give every row the same columns.", line)
            blocks.append(block)
            size += block.size
        return np.vstack(blocks) if blocks else np.empty((0, 0))

    def _limit(self, elements: float) -> None:
        if not elements <= MAX_ELEMENTS:
            self._tokens.fail(f"a matrix would have more than {MAX_ELEMENTS:,} elements. Check the expression.")
