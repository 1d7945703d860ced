"""The libraries of the `gis` extra, which are large, and which most sites do without."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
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


@contextmanager
def using_rasterio(path: Path, damaged: str, **gdal_options: object) -> Iterator[ModuleType]:
    """`damaged` is what to say if it cannot read `path`."""
    rasterio = require_gis("rasterio", path)
    from_gdal = require_gis("rasterio._err", path).CPLE_BaseError  # it has no public name
    try:
        # It warns of an image that has no place on Earth, which each reader judges for itself.
        with warnings.catch_warnings(action="ignore"), rasterio.Env(**gdal_options):
            yield rasterio
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, from_gdal, UnicodeError):
        raise InputError(f"{path}: {damaged}") from None
