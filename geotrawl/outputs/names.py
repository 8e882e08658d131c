"""Users' names as file names that are safe on every system and never shared."""

import hashlib
import re
import unicodedata
from pathlib import PurePosixPath

_MOST_BYTES = 60
_FORBIDDEN = frozenset('<>:"/\\|?*')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
# A folder with such a name could meet a file of the run, or pass for one.
_FILE_ENDING = re.compile(
    r"\.(tiff?|qml|xml|ovr|nc|geojson|qg[sz]|html|bib|json|lock)$", re.IGNORECASE
)
_SHORT_ALIAS = re.compile(r"~[0-9]")  # Windows keeps such an alias of every long name


def _is_ordinary(name: str) -> bool:
    return (
        name.isprintable()
        and 0 < len(name.encode()) <= _MOST_BYTES
        and name == name.strip(" .")
        and not _FORBIDDEN.intersection(name)
        and not (_DEVICE.match(name) or _FILE_ENDING.search(name) or _SHORT_ALIAS.search(name))
    )


def _marked(name: str) -> str:
    """Return the name's letters and digits, and a digest that tells it from similar names."""
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:8]
    letters = re.sub(r"\W+", "_", name).strip("_").encode()[:32].decode(errors="ignore")
    return f"{letters or 'name'}-{digest}"


def _as_compared(name: str) -> str:
    """Return a form that is equal for all names that Windows or macOS take for the same."""
    return unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", name).upper().casefold())


class FolderNames:
    """Gives each sequence of names a relative path of its own.

    An ordinary name stays as it is. Any other gets a digest of itself, and so does the later of
    two that differ only in letter case or Unicode form.
    """

    def __init__(self, reserved: tuple[str, ...] = ()) -> None:
        self._paths: dict[tuple[str, ...], PurePosixPath] = {(): PurePosixPath()}
        self._taken = {_as_compared(name) for name in reserved}

    def path(self, *names: str) -> PurePosixPath:
        if names not in self._paths:
            parent, name = self.path(*names[:-1]), names[-1]
            if not _is_ordinary(name):
                name = _marked(name)
            while _as_compared(str(parent / name)) in self._taken:
                name = _marked(name)
            self._taken.add(_as_compared(str(parent / name)))
            self._paths[names] = parent / name
        return self._paths[names]


def printable(text: object) -> str:
    """Replace the control characters that XML and GeoTIFF tags cannot hold."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", str(text))
