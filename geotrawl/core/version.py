"""The version of the package, and of the output folder that it writes."""

__version__ = "0.3.0"

FORMAT_VERSION = 1
