"""The goal of estimating a model's parameters."""

from collections.abc import Mapping

from ..errors import InputError, SpellingError
from .base_model import BaseModel, checked_values
from .comparison import Comparison
from .estimand import Estimand
from .inputs import Number
from .parameter import Parameter


class Estimation(Comparison):
    """The goal of estimating a model's p parameters: det(M)^(1/p), for its information matrix M.

    It stands wherever a pair can. On its own it gives the D-optimal design.

    Parameters
    ----------
    model : Model or PolyModel
    at : mapping of names to numbers, optional
        Guesses of the parameters, needed if the model is nonlinear or its noise depends on its mean.

    Raises
    ------
    InputError
        If the model has nothing to estimate, or a guess is missing, unknown or outside its bounds.

    Examples
    --------
    >>> from polydisc import DesignSpace, Estimation, Factor, PolyModel
    >>> x = Factor("x", 0, 10)
    >>> (Estimation(PolyModel.quadratic(x)) @ DesignSpace(x)).solve().design.points.round(6).tolist()
    [[0.0], [5.0], [10.0]]
    """

    def __init__(self, model: BaseModel, *, at: Mapping[str, Number] | None = None) -> None:
        if not isinstance(model, BaseModel):
            raise SpellingError(f"Estimation takes one Model or PolyModel, not {model!r:.80}.")
        if not (at is None or isinstance(at, Mapping)):
            raise SpellingError(f'at= gives values by name, as in at={{"K": 4}}, not {at!r:.80}.')
        values = {key.name if isinstance(key, Parameter) else key: value for key, value in (at or {}).items()}
        estimand = Estimand(model, tuple(sorted(checked_values(model, values).items())))
        if not estimand.names or not any(term.terms for row in estimand.rows for term in row):
            raise InputError(
                f"The model {model.label!r} has no parameter to estimate. Give it terms with unknown coefficients, "
                "and keep any guesses for Estimation(model, at={...})."
            )
        super().__init__((((1.0, estimand),),))
