"""The libraries of the `gis` extra, which are large, and which most sites do without."""

import importlib
from pathlib import Path
from types import ModuleType

from controller.errors import InputError


class MissingExtraError(InputError):
    """The installer mends this by itself."""


def require_gis(module: str, path: Path) -> ModuleType:
    """Import pyogrio, rasterio or a module of theirs, in order to read `path`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        absent = isinstance(error, ModuleNotFoundError) and error.name in (library, module)
        why = "is not installed" if absent else f"cannot be loaded ({error})"
        raise MissingExtraError(
            f"{path}: reading this kind of file needs {library}, which {why}.\n"
            "In beamrover's folder, run: pip install '.[gis]'"
        ) from None
