"""Saving a draft in its output folder, without losing one that is there already."""

from itertools import count
from pathlib import Path

from geotrawl.core.errors import InputError


def save_draft(text: str, folder: Path) -> tuple[Path, Path | None]:
    """Return the pipeline's path, and where a different one of that name has been moved to.

    It takes the folder's name, so that `geotrawl run` finds its way back to `outputs/<name>`.
    """
    path, kept = folder / f"{folder.resolve().name or 'pipeline'}.toml", None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.read_bytes() != text.encode():
            spares = (path.with_suffix(f".earlier{number or ''}.toml") for number in count())
            kept = path.rename(next(spare for spare in spares if not spare.exists()))
        path.write_bytes(text.encode())
    except (PermissionError, NotADirectoryError, FileExistsError, IsADirectoryError) as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose another folder with --output."
        ) from None
    return path, kept
