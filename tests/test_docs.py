"""The Python examples of each page run, in order, as one script."""

import doctest
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pymc_chi2gof as gof
from pymc_chi2gof.laws import registry

ROOT = Path(__file__).parents[1]
EXAMPLES = {
    page.name: re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_CDFS", dict(registry._CDFS))
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [page for page, blocks in EXAMPLES.items() if blocks])
def test_examples_run_and_store_results(page):
    namespace = {}
    exec(compile("\n".join(EXAMPLES[page]), page, "exec"), namespace)
    if "report" in namespace:
        assert repr(gof.read_diagnosis(namespace["idata"])) == repr(namespace["report"])
    if page != "diagnosis.md":
        assert gof.summary(namespace["idata"])["A"].between(0, 1).all()


@pytest.mark.parametrize("function", [gof.load_lip_cancer, gof.register_cdf])
def test_docstring_examples(function):
    [example] = doctest.DocTestFinder().find(function)
    assert doctest.DocTestRunner().run(example).failed == 0
