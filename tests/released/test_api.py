"""Every public name keeps the arguments and defaults with which it was released."""

import inspect
from pathlib import Path

import pytest

import pymc_chi2gof as gof

LINES = Path(__file__).with_name("signatures.txt").read_text(encoding="utf-8").splitlines()
FUNCTIONS = {line.partition("(")[0]: line for line in LINES}
CLASSES = {
    "Chi2GofWarning": UserWarning,
    "UnsupportedLikelihoodError": ValueError,
    "Diagnosis": object,
}


def test_every_public_name_is_pinned():
    assert set(gof.__all__) == {*FUNCTIONS, *CLASSES}


@pytest.mark.parametrize("name", CLASSES)
def test_class_keeps_its_base(name):
    assert issubclass(getattr(gof, name), CLASSES[name])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_keeps_its_arguments(name):
    namespace = {}
    exec(f"def {FUNCTIONS[name]}: pass", namespace)
    then = inspect.signature(namespace[name]).parameters
    now = inspect.signature(getattr(gof, name)).parameters
    assert [key for key in now if key in then] == list(then)
    for key, parameter in now.items():
        if key in then:
            assert (parameter.kind, parameter.default) == (then[key].kind, then[key].default)
        else:
            assert parameter.kind is parameter.KEYWORD_ONLY
            assert parameter.default is not parameter.empty
