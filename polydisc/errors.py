"""Exceptions and warnings. A message names the user's object, the cause and the remedy."""


class PolydiscError(Exception):
    """Base of every error that polydisc raises."""


class InputError(PolydiscError, ValueError):
    """A value that cannot mean anything: a reversed range, NaN, an empty region, a bad cell in a file."""


class SpellingError(PolydiscError, TypeError):
    """Objects combined in a way that the modelling language does not have."""


class IndistinguishableError(InputError):
    """Two models agree on the whole region, so no design tells them apart."""


class LimitError(InputError):
    """The problem is larger than a documented limit."""


class PowerError(InputError):
    """The F distribution does not describe the lack-of-fit test, so no power is stated."""


class TooFewRunsError(InputError):
    """No design of this many runs was found that tells the models apart."""


class SolverError(PolydiscError, RuntimeError):
    """The SDP solver returned nothing usable."""


class ExtractionError(PolydiscError, RuntimeError):
    """A relaxation's moments do not yield an optimal design."""


class MissingExtraError(PolydiscError, ImportError):
    """An optional package is not installed."""


class PolydiscWarning(UserWarning):
    """A result is undecided, a pair adds nothing to a weighted sum, or rounding costs a design much of its value."""
