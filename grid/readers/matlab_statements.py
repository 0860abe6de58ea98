"""Interprets the MATLAB statements that case files use: assignments, `if`, and MATPOWER's column names.

Nothing is executed, and any other statement is an error: skipping one could leave ohms read as per unit.
"""

from typing import Any

import numpy as np

from .matlab_expressions import Expressions
from .matlab_tokens import Tokens


def _numbered(names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), start=1)}


# What each of MATPOWER's index functions returns, in the order of its outputs.
_INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | {"PF": 14, "QF": 15, "PT": 16, "QT": 17, "MU_SF": 18, "MU_ST": 19}
    | {"ANGMIN": 12, "ANGMAX": 13, "MU_ANGMIN": 20, "MU_ANGMAX": 21},
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | {"MU_PMAX": 22, "MU_PMIN": 23, "MU_QMAX": 24, "MU_QMIN": 25, "PC1": 11, "PC2": 12}
    | {"QC1MIN": 13, "QC1MAX": 14, "QC2MIN": 15, "QC2MAX": 16}
    | {"RAMP_AGC": 17, "RAMP_10": 18, "RAMP_30": 19, "RAMP_Q": 20, "APF": 21},
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
_OPENS_BLOCK = {"if", "for", "while", "switch", "try", "parfor"}
_SEPARATORS = (";", ",", "\n")


def interpret(text: str, source: str) -> dict[str, Any]:
    """The fields of the case that a MATLAB function or script builds."""
    with np.errstate(all="ignore"):
        return _Interpreter(Tokens(text, source)).run()


class _Interpreter:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._variables: dict[str, Any] = {}
        self._expressions = Expressions(tokens, self._variables)
        self._open_ifs = 0

    def run(self) -> dict[str, Any]:
        tokens = self._tokens
        self._skip_separators()
        is_function = tokens.accept("function")
        outputs = self._header() if is_function else ["mpc"]
        while self._skip_separators():
            if tokens.accept("return"):
                return self._result(outputs)
            if is_function and not self._open_ifs and tokens.accept("end", "endfunction"):
                if self._skip_separators():
                    tokens.unexpected("the end of the file")
                break
            if tokens.accept("if"):
                self._enter_first_true_branch()
                continue
            self._statement()
            if tokens.next.text not in _SEPARATORS and tokens.next.kind != "eof":
                tokens.unexpected("the end of the statement")
        if self._open_ifs:
            tokens.unexpected("'end'")
        return self._result(outputs)

    def _result(self, outputs: list[str]) -> dict[str, Any]:
        if len(outputs) > 1:  # format version 1 returns its tables one by one
            names = ("baseMVA", "bus", "gen", "branch")
            return {name: self._variables.get(output) for name, output in zip(names, outputs, strict=False)}
        case = self._variables.get(outputs[0]) if outputs else None
        return case if isinstance(case, dict) else {}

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
        """The rest of "[a, b]"."""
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
        if self._open_ifs and tokens.next.text in ("end", "endif", "else", "elseif"):
            while self._skip_branch() != "end":
                pass
            self._open_ifs -= 1
        elif tokens.accept("define_constants"):
            for columns in _INDEX_FUNCTIONS.values():
                self._define(list(columns), columns)
        elif tokens.accept("["):
            names = self._names()
            tokens.expect("=")
            if tokens.next.text not in _INDEX_FUNCTIONS or len(names) > len(_INDEX_FUNCTIONS[tokens.next.text]):
                tokens.unexpected("one of " + ", ".join(_INDEX_FUNCTIONS) + " with its usual outputs")
            self._define(names, _INDEX_FUNCTIONS[tokens.take().text])
        else:
            self._assignment()

    def _define(self, names: list[str], columns: dict[str, int]) -> None:
        for name, number in zip(names, columns.values(), strict=False):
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
        self._open_ifs += keyword != "end"

    def _skip_branch(self) -> str:
        """Pass over code that does not run; take and return the keyword that ends it."""
        blocks = brackets = 0
        while self._tokens.next.kind != "eof":
            text = self._tokens.take().text
            text = "end" if text in ("endif", "endfor", "endwhile") else text
            brackets += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            if not brackets:
                if not blocks and text in ("end", "else", "elseif"):
                    return text
                blocks += (text in _OPENS_BLOCK) - (text == "end")
        self._tokens.unexpected("'end'")

    def _assignment(self) -> None:
        tokens, expressions = self._tokens, self._expressions
        line, scope, name = tokens.next.line, self._variables, self._name()
        while tokens.accept("."):
            parent = scope.get(name, {})
            if not isinstance(parent, dict):
                tokens.fail(f"'{name}' is not a structure, so it has no fields. Use another name.")
            # MATLAB copies on assignment, so another variable may still hold the old structure or matrix.
            scope[name] = dict(parent)
            scope, name = scope[name], self._name()
        if tokens.accept("="):
            scope[name] = expressions.value()
            return
        if tokens.next.text != "(" or name not in scope:
            tokens.fail(
                f"the statement that starts with '{name}' cannot be interpreted: case files are read, never run. "
                "Remove it, or save the case again with savecase.",
                line,
            )
        matrix = expressions.numeric(scope[name]).copy()
        rows, columns = expressions.subscripts(matrix)
        tokens.expect("=")
        value, shape = expressions.numeric(expressions.value()), (rows.size, columns.size)
        if value.size != 1 and value.shape != shape and not (1 in shape and value.T.shape == shape):
            tokens.fail(f"a {value.shape} matrix is assigned to a {shape} part of '{name}'. Make them agree.")
        matrix[rows, columns] = value if value.size == 1 else value.reshape(shape)
        scope[name] = matrix
