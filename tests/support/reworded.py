"""Runs the calls with every phrase of the source reworded, and prints what must not depend on words.

Each phrase gets a mark of its own in place of its blanks, so code that looks for it elsewhere no longer finds it.
Without `--reword`, the source runs as it is. A search for a single word goes unnoticed.
"""

import ast
import json
import re
import sys
from importlib.machinery import SourceFileLoader

import pandas as pd

from support import ROOT

FOLDERS = ("api/result.py", "api/calls", "control", "grid/analyses", "grid/limits", "reports", "security")
PHRASE = re.compile(r"[A-Za-z] | [A-Za-z]")


class Rewording(ast.NodeTransformer):
    def __init__(self, path):
        self.path = path

    def visit_Call(self, node):
        is_expression = isinstance(node.func, ast.Attribute) and node.func.attr in ("query", "eval")
        return node if is_expression else self.generic_visit(node)

    def visit_keyword(self, node):
        return node if node.arg == "loc" else self.generic_visit(node)  # matplotlib's "upper left"

    def visit_Constant(self, node):
        if isinstance(node.value, str) and PHRASE.search(node.value):
            node.value = node.value.replace(" ", f" ~{len(self.path)}.{node.lineno}~ ")
        return node


def reword_on_import():
    usual = SourceFileLoader.get_code

    def get_code(loader, name):
        if not loader.path.startswith(tuple(str(ROOT / folder) for folder in FOLDERS)):
            return usual(loader, name)
        return compile(Rewording(loader.path).visit(ast.parse(loader.get_data(loader.path))), loader.path, "exec")

    SourceFileLoader.get_code = get_code


def results():
    import nosepoint

    day = pd.DataFrame({"hour": [0, 1], "load_scale": [1.0, 1.2]})
    yield nosepoint.analyze("case14", n1=True, profile=day)
    yield nosepoint.opf("case14", max_fvsi=0.1, evaluations=40)
    yield nosepoint.shed("case14", load_scale=1.4, outages=[5], clear_s=3, evaluations=100)
    yield nosepoint.dispatch(grid="ieee14", profile=day, margin_source="exact", n1=True, generations=2)


def facts(result):
    sentences = result._report.sentences
    numbers = {key: value for key, value in result.summary.items() if isinstance(value, int | float)}
    return {
        "answer": result.answer,
        "summary": {key: repr(value) for key, value in numbers.items() if "seconds" not in key},
        "tables": {name: table.select_dtypes(["number", "bool"]).to_csv() for name, table in result.tables.items()},
        "names": {name: table.filter(like="_name").to_csv() for name, table in result.tables.items()},
        "leads": [bool(sentence.leads) for sentence in sentences],
        "figures": [re.findall(r"\d[\d,.]*", re.sub(r"~\S+~", "", str(sentence))) for sentence in sentences],
    }


if __name__ == "__main__":
    if "--reword" in sys.argv:
        reword_on_import()
    print(json.dumps([facts(result) for result in results()]))
