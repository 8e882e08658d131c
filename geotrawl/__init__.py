"""What bottom trawling does to the seabed and to fish."""

from geotrawl.errors import InputError
from geotrawl.version import __version__

__all__ = ["InputError", "__version__"]
