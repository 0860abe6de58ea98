"""Interprets the MATLAB statements that case files use: assignments, `if`, `for`, and MATPOWER's column names.

Nothing is executed, and any other statement is an error: skipping one could leave ohms read as per unit.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....common.arrays import Ints
from .matlab_expressions import Expressions, Value
from .matlab_functions import INDEX_FUNCTIONS
from .matlab_tokens import CLOSING, OPENING, Token, Tokens

MAX_LOOPED = 10_000_000  # characters that loops read again, in all

_OPENS_BLOCK = {"if", "for", "while", "switch", "try", "parfor"}
_SEPARATORS = (";", ",", "\n")
_CLEAR = ("clear", "clearvars")
_DISPLAY = ("clc", "close", "format", "disp", "fprintf", "warning", "tic", "toc")


@dataclass
class _Loop:
    variable: str
    values: np.ndarray  # a column for each pass
    body: Token
    passes: int = 0


def interpret(text: str, source: str, load: Callable[[str], Value | None] = lambda _: None) -> dict[str, Any]:
    """Return the fields of the case that a MATLAB function or script builds. `load` gives those of a case it names."""
    with np.errstate(all="ignore"):
        outputs = _Interpreter(Tokens(text, source), load).run("mpc")
    if len(outputs) > 1:  # format version 1 returns its tables one by one
        return dict(zip(("baseMVA", "bus", "gen", "branch"), outputs, strict=False))
    return outputs[0] if outputs and isinstance(outputs[0], dict) else {}


def interpret_matrix(text: str, source: str, variable: str) -> Value | None:
    """Return what a MATLAB function returns, or what a script leaves in this variable."""
    with np.errstate(all="ignore"):
        return next(iter(_Interpreter(Tokens(text, source), lambda _: None).run(variable)), None)


class _Interpreter:
    def __init__(self, tokens: Tokens, load: Callable[[str], Value | None]) -> None:
        self._tokens = tokens
        self._variables: dict[str, Any] = {}
        self._expressions = Expressions(tokens, self._variables, load)
        self._blocks: list[_Loop | None] = []  # None for an `if`
        self._looped = 0

    def run(self, variable: str) -> list[Any]:
        """Return a function's outputs, or this variable of a script."""
        tokens = self._tokens
        self._skip_separators()
        is_function = tokens.accept("function")
        outputs = self._header() if is_function else [variable]
        while self._skip_separators():
            if tokens.accept("return"):
                return self._result(outputs)
            if is_function and not self._blocks and tokens.accept("end", "endfunction"):
                if self._skip_separators():
                    tokens.unexpected("the end of the file")
                break
            if tokens.accept("if"):
                self._enter_first_true_branch()
                continue
            if self._loop_control():
                continue
            self._statement()
            if tokens.next.text not in _SEPARATORS and tokens.next.kind != "eof":
                tokens.unexpected("the end of the statement")
        if self._blocks:
            tokens.unexpected("'end'")
        return self._result(outputs)

    def _result(self, outputs: list[str]) -> list[Any]:
        return [self._variables.get(output) for output in outputs]

    def _skip_separators(self) -> bool:
        """Move to the next statement; false at the end of the file."""
        while self._tokens.accept(*_SEPARATORS):
            pass
        return self._tokens.next.kind != "eof"

    def _name(self) -> str:
        if self._tokens.next.kind != "name":
            self._tokens.unexpected("a name")
        return self._tokens.take().text

    def _names(self) -> list[str]:
        """Parse the rest of "[a, b]", and return the names."""
        names = []
        while not self._tokens.accept("]"):
            names.append("~" if self._tokens.accept("~") else self._name())
            self._tokens.accept(",")
        return names

    def _header(self) -> list[str]:
        tokens = self._tokens
        outputs = self._names() if tokens.accept("[") else [self._name()]
        tokens.expect("=")
        # The function's name is often the file's, legal in MATLAB or not.
        while tokens.next.text not in (";", "\n") and tokens.next.kind != "eof":
            tokens.take()
        return outputs

    def _statement(self) -> None:
        tokens = self._tokens
        if self._blocks[-1:] == [None] and tokens.next.text in ("end", "endif", "else", "elseif"):
            while self._skip_branch() != "end":
                pass
            self._blocks.pop()
        elif self._changes_nothing():
            self._skip_statement()
        elif tokens.next.text in _CLEAR and not tokens.is_assigned():
            self._clear()
        elif tokens.accept("define_constants"):
            for columns in INDEX_FUNCTIONS.values():
                self._define(list(columns), columns.values())
        elif tokens.accept("["):
            names = self._names()
            tokens.expect("=")
            self._define(names, self._outputs(len(names)))
        else:
            self._assignment()

    def _outputs(self, count: int) -> Iterable[float]:
        tokens = self._tokens
        if tokens.next.text == "size" and count == 2:
            sizes = self._expressions.numeric(self._expressions.value())
            if sizes.size == 2:
                return sizes.flat
        elif len(INDEX_FUNCTIONS.get(tokens.next.text, ())) >= max(count, 1):
            return INDEX_FUNCTIONS[tokens.take().text].values()
        tokens.unexpected("size or one of " + ", ".join(INDEX_FUNCTIONS) + " with its usual outputs")

    def _define(self, names: list[str], numbers: Iterable[float]) -> None:
        for name, number in zip(names, numbers, strict=False):
            self._variables[name] = np.array([[float(number)]])

    def _enter_first_true_branch(self) -> None:
        keyword = "if"
        while keyword in ("if", "elseif"):
            condition = self._expressions.numeric(self._expressions.value())
            if self._tokens.next.text not in _SEPARATORS:
                self._tokens.unexpected("the end of the condition")
            if condition.size and condition.all():
                break
            keyword = self._skip_branch()
        if keyword != "end":
            self._blocks.append(None)

    def _loop_control(self) -> bool:
        """Start a `for` loop, or go round it again at its end; false if neither is next."""
        tokens = self._tokens
        loop = self._blocks[-1] if self._blocks else None
        if tokens.accept("for"):
            variable = self._name()
            tokens.expect("=")
            loop = _Loop(variable, self._expressions.array(self._expressions.value()), tokens.next)
            if not loop.values.size:
                self._skip_branch()
                return True
            self._blocks.append(loop)
        elif loop and tokens.next.text in ("end", "endfor"):
            length = tokens.take().start + 3 - loop.body.start
            left = loop.values.shape[1] - loop.passes
            if not left:
                self._blocks.pop()
                return True
            self._looped += length * left if loop.passes == 1 else 0
            if self._looped > MAX_LOOPED:
                tokens.fail(
                    f"loops would read over {MAX_LOOPED:,} characters. Assign whole columns at once.", loop.body.line
                )
            tokens.move_to(loop.body.start, loop.body.line)
        else:
            return False
        self._variables[loop.variable] = loop.values[:, [loop.passes]]
        loop.passes += 1
        return True

    def _changes_nothing(self) -> bool:
        name = self._tokens.next.text
        idle = name in _DISPLAY or (name in _CLEAR and not self._variables)
        return idle and name not in self._variables and not self._tokens.is_assigned()

    def _clear(self) -> None:
        self._tokens.take()
        names = []
        while self._tokens.next.kind == "name":
            names.append(self._name())
        for name in list(self._variables) if names in ([], ["all"], ["variables"]) else names:
            self._variables.pop(name, None)

    def _skip_statement(self) -> None:
        tokens = self._tokens
        brackets = 0
        while (
            tokens.next.text != "\n" and tokens.next.kind != "eof" and (brackets or tokens.next.text not in _SEPARATORS)
        ):
            text = tokens.take().text
            brackets += (text in OPENING) - (text in CLOSING)

    def _skip_branch(self) -> str:
        """Pass over code that does not run; take and return the keyword that ends it."""
        blocks = brackets = 0
        while self._tokens.next.kind != "eof":
            text = self._tokens.take().text
            text = "end" if text in ("endif", "endfor", "endwhile") else text
            brackets += (text in OPENING) - (text in CLOSING)
            if not brackets:
                if not blocks and text in ("end", "else", "elseif"):
                    return text
                blocks += (text in _OPENS_BLOCK) - (text == "end")
        self._tokens.unexpected("'end'")

    def _assignment(self) -> None:
        tokens = self._tokens
        line = tokens.next.line
        scope = self._variables
        name = self._name()
        while tokens.accept("."):
            if not isinstance(scope.setdefault(name, {}), dict):
                tokens.fail(f"'{name}' is not a structure, so it has no fields. Use another name.")
            scope = self._own(scope, name)
            name = self._name()
        if tokens.accept("="):
            value = self._expressions.value()
            scope[name] = dict(value) if isinstance(value, dict) else value  # it may be this very scope
        elif tokens.next.text == "(" and name in scope:
            self._assign_part(scope, name)
        elif tokens.next.text == "{" and isinstance(scope.get(name), list):
            self._assign_cell(scope, name)
        else:
            tokens.fail(
                f"the statement that starts with '{name}' cannot be interpreted: case files are read, never run. "
                "Remove it, or save the case again with savecase.",
                line,
            )

    def _own(self, scope: dict[str, Any], name: str) -> Any:
        """Return a variable's value, to be changed in place.

        MATLAB copies on assignment, so a value that another variable may hold is copied first.
        """
        value = scope[name]
        unshared = self._expressions.unshared
        if id(value) not in unshared:
            self._expressions.charge(value.size if isinstance(value, np.ndarray) else len(value))
            value = scope[name] = value.copy()
            unshared[id(value)] = value
        return value

    def _assign_part(self, scope: dict[str, Any], name: str) -> None:
        tokens = self._tokens
        expressions = self._expressions
        if isinstance(cells := scope[name], list):  # only to delete names along with their buses
            matrix = np.arange(len(cells))[:, None]
        else:
            matrix = expressions.array(cells)
        chosen = expressions.subscripts(matrix.shape, may_grow=True)
        tokens.expect("=")
        is_literal = tokens.next.text == "["
        value = expressions.array(expressions.value())
        if is_literal and value.shape == (0, 0):
            kept = self._without(matrix, chosen, name)
            scope[name] = [cells[k] for k in kept.ravel()] if isinstance(cells, list) else kept
            return
        expressions.array(cells)
        rows, columns = expressions.spanned(chosen, matrix.shape if matrix.shape != (0, 0) else value.shape)
        shape = rows.size, columns.size
        if value.size != 1 and value.shape != shape and not (1 in shape and value.T.shape == shape):
            tokens.fail(f"a {value.shape} matrix is assigned to a {shape} part of '{name}'. Make them agree.")
        needed = np.maximum(matrix.shape, (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1))
        if (needed > matrix.shape).any() or (matrix.dtype == bool and value.dtype != bool):
            expressions.charge(needed.prod())
            scope[name] = np.pad(matrix, [(0, more) for more in needed - matrix.shape]).astype(
                np.result_type(matrix, value)
            )
        self._own(scope, name)[rows, columns] = value if value.size == 1 else value.reshape(shape)

    def _without(self, matrix: np.ndarray, chosen: list[Ints | None], name: str) -> np.ndarray:
        axis = int(chosen[0] is None and chosen[1] is not None)
        index = np.arange(len(matrix)) if (given := chosen[axis]) is None else given
        if chosen[1 - axis] is not None or (index >= matrix.shape[axis]).any():
            self._tokens.fail(f"only whole rows or columns that '{name}' has can be deleted. Correct the subscripts.")
        self._expressions.charge(matrix.size)
        return np.delete(matrix, index, axis)

    def _assign_cell(self, scope: dict[str, Any], name: str) -> None:
        count = len(scope[name])
        rows, columns = self._expressions.spanned(self._expressions.subscripts((count, 1), True), (count, 1))
        if rows.size * columns.size != 1 or (position := max(rows.item(), columns.item())) > count:
            self._tokens.fail(f"give one subscript of '{name}', from 1 to {count + 1}.")
        self._tokens.expect("=")
        value = self._expressions.value()
        self._own(scope, name)[position : position + 1] = [value]
