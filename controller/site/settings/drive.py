"""`[drive]`: the motor controller."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterable
from dataclasses import fields
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

from pydantic import Field, Strict
from pydantic.dataclasses import dataclass

from controller.drives import KINDS, part_of, plugin_of
from controller.site.settings.values import Text
from planner.entry_points import PluginError
from planner.problem import CHECKED


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class _CommonKeys:
    kind: Text = "roboclaw"
    port: Text | None = None
    baud: Annotated[int, Field(strict=True, ge=9600, le=1_500_000)] | None = None
    track_m: Annotated[float, Field(strict=True, ge=0.01, le=10)] | None = None
    accel_mps2: Annotated[float, Field(strict=True, ge=0.01, le=20)] = 0.5
    turn_deg_per_s: Annotated[float, Field(strict=True, ge=1, le=360)] = 60.0
    least_speed_mps: Annotated[float, Field(strict=True, ge=0.001, le=0.3)] | None = None
    wheel_slip: Annotated[float, Field(strict=True, ge=0, le=0.5)] | None = None
    counts_per_m: Annotated[float, Field(strict=True, ge=100, le=1e6)] | None = None
    trust_parked_pose: Annotated[bool, Strict()] = False


COMMON_KEYS = tuple(field.name for field in fields(_CommonKeys))


def own_keys(kinds: Iterable[str]) -> list[type]:
    """A site may keep the keys of another kind, so no two kinds may give a key the same name."""
    found = [keys for kind in kinds if (keys := part_of(kind, "Keys"))]
    names = Counter(field.name for keys in (_CommonKeys, *found) for field in fields(keys))
    if twice := [name for name, count in names.items() if count > 1]:
        raise TypeError(f"a kind of drive declares a key that [drive] has: {', '.join(twice)}")
    return found


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class DriveSettings(*reversed(own_keys(KINDS)), _CommonKeys):  # type: ignore[misc]
    """What `run` needs of these depends on the kind; a simulation supplies its own."""


@functools.cache
def settings_of(kind: str) -> type[DriveSettings]:
    """With a plug-in's own keys, which replace those of our kinds. Raises PluginError."""
    plugin, keys = plugin_of(kind), part_of(kind, "Keys")
    if plugin and part_of(kind, "KIND") is None:
        raise PluginError(f"{plugin} defines no KIND, in its module or in a driver.py beside it")
    if not (plugin and keys):
        return DriveSettings
    if not (isinstance(keys, type) and dataclasses.is_dataclass(keys)):
        raise PluginError(f"the Keys of {plugin} must be a dataclass")
    if taken := [field.name for field in fields(keys) if field.name in COMMON_KEYS]:
        raise PluginError(f"{plugin} declares a key that [drive] has: {', '.join(taken)}")
    with plugin.importing():
        return _extended_by(keys)


def _extended_by(keys: type) -> type[DriveSettings]:
    hints, own = get_type_hints(keys, include_extras=True), fields(keys)

    def run_its_checks(settings: DriveSettings) -> None:
        keys(**{field.name: getattr(settings, field.name) for field in own})

    def like(field: dataclasses.Field[Any]) -> Any:
        if field.default_factory is dataclasses.MISSING:
            return dataclasses.field(default=field.default)
        return dataclasses.field(default_factory=field.default_factory)

    body = {field.name: like(field) for field in own} | {
        "__annotations__": {field.name: _strict(hints[field.name]) for field in own},
        "__module__": __name__,
        "__post_init__": run_its_checks,
    }
    plain = type(DriveSettings.__name__, (DriveSettings,), body)
    return dataclass(plain, frozen=True, kw_only=True, config=CHECKED)  # type: ignore[return-value]


def _strict(hint: Any) -> Any:
    """As with our own keys, "3" and true are not numbers."""
    bare = get_args(hint)[0] if get_origin(hint) is Annotated else hint
    choices = set(get_args(bare)) - {NoneType} if get_origin(bare) in (Union, UnionType) else {bare}
    return Annotated[hint, Strict()] if choices in ({bool}, {int}, {float}, {str}) else hint
