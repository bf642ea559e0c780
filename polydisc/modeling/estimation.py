"""The goal of estimating a model's parameters."""

from collections.abc import Mapping

from ..errors import InputError, SpellingError
from .base_model import BaseModel
from .comparison import Comparison
from .estimand import Estimand
from .inputs import Number
from .parameter import Parameter


class Estimation(Comparison):
    """det(M)^(1/p), for the information matrix M of the model's p parameters. It stands wherever a pair can.

    A model that is nonlinear, or whose noise depends on its mean, needs values of its parameters as `at`.
    """

    def __init__(self, model: BaseModel, *, at: Mapping[str, Number] | None = None) -> None:
        if not isinstance(model, BaseModel):
            raise SpellingError(f"Estimation takes one Model or PolyModel, not {model!r:.80}.")
        if not (at is None or isinstance(at, Mapping)):
            raise SpellingError(f'at= gives values by name, as in at={{"K": 4}}, not {at!r:.80}.')
        values = {key.name if isinstance(key, Parameter) else key: value for key, value in (at or {}).items()}
        estimand = Estimand(model, tuple(sorted(model.checked_values(values).items())))
        if not estimand.names or not any(term.terms for row in estimand.rows for term in row):
            raise InputError(
                f"The model {model.label!r} has no parameter to estimate. Give it terms with unknown coefficients, "
                "and keep any guesses for Estimation(model, at={...})."
            )
        super().__init__((((1.0, estimand),),))
