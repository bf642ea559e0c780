"""`help()` is enough: a public class has only what docs/api.md lists, all is documented, and the examples run."""

import doctest
import inspect
import re
from configparser import ConfigParser
from pathlib import Path

import pytest

import polydisc

ROOT = Path(__file__).parent.parent
PUBLIC = {name: getattr(polydisc, name) for name in polydisc.__all__}
CLASSES = [each for each in PUBLIC.values() if isinstance(each, type) and not issubclass(each, BaseException | str)]


def members(cls):
    annotated = {name for base in cls.__mro__ for name in vars(base).get("__annotations__", ())}
    return sorted(name for name in {*dir(cls), *annotated} if not name.startswith("_"))


DOCUMENTED = PUBLIC | {
    f"{cls.__name__}.{name}": getattr(cls, name) for cls in CLASSES for name in members(cls) if hasattr(cls, name)
}
EXAMPLES = {each.__doc__: name for name, each in DOCUMENTED.items() if ">>>" in (each.__doc__ or "")}


def test_the_api_page_lists_every_member():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    unlisted = [(cls, name) for cls in CLASSES for name in members(cls) if not re.search(rf"[.`( ]{name}\b", page)]
    assert unlisted == []


def test_every_function_states_its_arguments_and_its_result():
    for name, each in DOCUMENTED.items():
        assert each.__doc__, name
        if inspect.isroutine(each) and callable(each):
            signature = inspect.signature(each)
            arguments = inspect.getdoc(each).partition("Parameters\n---")[2]
            assert all(re.search(rf"\b{key}\b", arguments) for key in signature.parameters if key != "self"), name
            assert signature.return_annotation == "None" or "Returns\n" in each.__doc__, name


@pytest.mark.parametrize("docstring", EXAMPLES, ids=EXAMPLES.values())
def test_examples(docstring):
    test = doctest.DocTestParser().get_doctest(docstring, {}, EXAMPLES[docstring], None, 0)
    assert not doctest.DocTestRunner().run(test).failed


def test_the_version_is_that_of_the_distribution():
    config = ConfigParser()
    config.read(ROOT / "setup.cfg")
    assert polydisc.__version__ == config["metadata"]["version"]
