"""A folder for each `[drive] kind`, which has that name. Nothing else lists the kinds.

Each part is imported only when it is needed, so that a real rover loads no twin:
`__init__.py` may define `Keys`, its own keys of `[drive]`; `driver.py` defines `KIND`; `twin.py`
defines `TWIN`; and `doctor.py`, if there is one, defines `examine`.
"""

import importlib
import pkgutil
from importlib.util import find_spec
from types import ModuleType

KINDS = tuple(module.name for module in pkgutil.iter_modules(__path__) if module.ispkg)


def part_of(kind: str, part: str = "") -> ModuleType:
    return importlib.import_module(f"{__name__}.{kind}.{part}".rstrip("."))


def has_part(kind: str, part: str) -> bool:
    return find_spec(f"{__name__}.{kind}.{part}") is not None
