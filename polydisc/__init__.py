"""Proven T-optimal designs: where to measure in order to tell rival regression models apart."""

from .analysis import Analysis
from .certificate import Certificate
from .errors import (
    ExtractionError,
    IndistinguishableError,
    InputError,
    LimitError,
    MissingExtraError,
    PolydiscError,
    PolydiscWarning,
    PowerError,
    SolverError,
    SpellingError,
    TooFewRunsError,
)
from .experiment.exact import ExactDesign
from .findings import EstimationResult, PairResult
from .fit import Fit
from .modeling.comparison import Comparison
from .modeling.design import Design
from .modeling.estimation import Estimation
from .modeling.expression import Constraint, Expression
from .modeling.factor import Factor
from .modeling.functions import (
    arctan,
    cos,
    erf,
    exp,
    expm1,
    log,
    log1p,
    log10,
    maximum,
    minimum,
    normal_cdf,
    sin,
    sqrt,
    tanh,
)
from .modeling.model import Model
from .modeling.noise import Noise
from .modeling.odes.state import State
from .modeling.parameter import Parameter
from .modeling.parameter_set import ParameterSet
from .modeling.poly_model import PolyModel
from .modeling.runs import Runs
from .modeling.space import DesignSpace
from .problem import DiscriminationProblem
from .result import Result
from .solver.certificate.verdict import Verdict
from .solver.search import Step
from .stages import MomentExtractor, Moments, Relaxation
from .version import find_version as _find_version

__version__ = _find_version()

__all__ = [
    "Analysis",
    "Certificate",
    "Comparison",
    "Constraint",
    "Design",
    "DesignSpace",
    "DiscriminationProblem",
    "Estimation",
    "EstimationResult",
    "ExactDesign",
    "Expression",
    "ExtractionError",
    "Factor",
    "Fit",
    "IndistinguishableError",
    "InputError",
    "LimitError",
    "MissingExtraError",
    "Model",
    "MomentExtractor",
    "Moments",
    "Noise",
    "PairResult",
    "Parameter",
    "ParameterSet",
    "PolyModel",
    "PolydiscError",
    "PolydiscWarning",
    "PowerError",
    "Relaxation",
    "Result",
    "Runs",
    "SolverError",
    "SpellingError",
    "State",
    "Step",
    "TooFewRunsError",
    "Verdict",
    "arctan",
    "cos",
    "erf",
    "exp",
    "expm1",
    "log",
    "log1p",
    "log10",
    "maximum",
    "minimum",
    "normal_cdf",
    "sin",
    "sqrt",
    "tanh",
]
