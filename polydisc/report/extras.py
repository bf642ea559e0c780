"""Optional packages, imported on first use."""

from importlib import import_module
from types import ModuleType

from ..errors import MissingExtraError


def optional(module: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(f"{purpose} needs {package}. Install it with: pip install {package}") from error
