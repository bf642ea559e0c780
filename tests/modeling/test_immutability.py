import copy
import pickle

import pytest

from polydisc import MomentExtractor, Relaxation, exp
from polydisc.modeling.expression import expansion_of
from tests.support import parabola, x, y

COPIES = [lambda thing: thing, copy.copy, copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]


@pytest.mark.parametrize("copied", COPIES)
def test_an_expressions_parts_cannot_change(copied):
    expression = copied(x * exp(y) + 1)
    expansion = expansion_of(expression)
    (function,) = expansion.functions.values()
    for part in (expansion.terms, expansion.functions, expansion.variables, function.argument.terms):
        with pytest.raises(TypeError):
            part[next(iter(part))] = None
    assert str(expansion_of(copied(expression) - 1)) == "x*exp(y)"


@pytest.mark.parametrize("copied", COPIES)
def test_the_stages_cannot_change(copied):
    relaxation = copied(Relaxation(parabola()))
    moments = copied(relaxation.solve())
    extractor = copied(MomentExtractor(moments))
    for thing, name in ((relaxation, "order"), (relaxation, "form"), (moments, "order"), (extractor, "moments")):
        with pytest.raises(AttributeError):
            setattr(thing, name, 3)
    with pytest.raises(ValueError, match="read-only"):
        moments.vectors[0][0] = 2
    assert extractor.extract().weights == pytest.approx([0.25, 0.5, 0.25])
    assert moments in [copied(relaxation).solve(), moments] and len({moments, moments}) == 1
