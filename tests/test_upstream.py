"""What we take from other libraries' insides still resolves, and is kept in one place."""

import ast
import importlib
import pkgutil
from pathlib import Path

import pytest
from pytensor.graph import Op

from pymc_chi2gof import upstream
from pymc_chi2gof.upstream import pymc, pytensor

PACKAGE = Path(upstream.__file__).parents[1]
PUBLIC = {"pymc", "pytensor", *(f"pytensor.{m}" for m in ("graph", "scalar", "tensor", "xtensor"))}


def op_names(kind=Op):
    return {kind.__name__}.union(*map(op_names, kind.__subclasses__()))


@pytest.mark.parametrize("module", [m.name for m in pkgutil.iter_modules(upstream.__path__)])
def test_every_import_resolves(module):
    assert importlib.import_module(f"{upstream.__name__}.{module}").__doc__


@pytest.mark.filterwarnings("ignore:(pymc_extras|better_optimize):DeprecationWarning")
def test_every_op_that_is_known_by_name_exists():
    for module in ("pymc.dims", "pymc_extras.statespace", *pymc.STOCK_MODULES):
        importlib.import_module(module)
    assert {*pytensor.XTENSOR_VIEWS, *pymc.KALMAN_OPS} <= op_names()
    assert {f"{title}RV" for title in pymc.LOCATIONS} <= op_names()
    assert set(pymc.MARGINAL_OPS) & op_names()  # which of them depends on the version


def test_no_other_module_reaches_inside():
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("upstream/*")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in PUBLIC:
                assert node.module in PUBLIC, path
            if isinstance(node, ast.Compare):
                assert "op).__name__" not in ast.unparse(node), path
