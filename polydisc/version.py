"""The package's version, which is written only in setup.cfg."""

from configparser import ConfigParser
from importlib import metadata
from pathlib import Path

_DISTRIBUTION = "polydisc-design"


def find_version() -> str:
    """From the clone if the package runs from one, whose installed record may be old or missing."""
    config = ConfigParser()
    config.read(Path(__file__).parent.parent / "setup.cfg", encoding="utf-8")
    if config.get("metadata", "name", fallback=None) == _DISTRIBUTION:
        return config["metadata"]["version"]
    try:
        return metadata.version(_DISTRIBUTION)
    except metadata.PackageNotFoundError:  # the folder was copied, not installed
        return "unknown"
