"""Every driver, by the name that a station file gives it.

Each built-in family's module lists its own. A lab's driver is named as `package.module:Class`, or
by an entry point.
"""

import functools
import importlib
import importlib.machinery
import importlib.util
import pkgutil
import re
import sys
from pathlib import Path

from kelvinbench.drivers import roles
from kelvinbench.drivers.options import suggest

ENTRY_POINT_GROUP = "kelvinbench.drivers"
_ROLES: tuple[type, ...] = (roles.Meter, roles.Scanner, roles.Relays, roles.Supply, roles.Chamber)
_DOTTED = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_WHERE_TO_PUT_IT = (
    "Install it with pip beside Kelvinbench, or put its folder on PYTHONPATH. The current folder "
    "does not count: the guard is a separate process, started with python -P."
)


@functools.cache
def _built_in() -> dict[str, roles.DriverFactory]:
    drivers: dict[str, roles.DriverFactory] = {}
    for role in ("meters", "scanners", "supplies", "chambers"):
        for module in pkgutil.iter_modules([str(Path(__file__).with_name(role))]):
            family = importlib.import_module(f"{__package__}.{role}.{module.name}")
            drivers |= getattr(family, "DRIVERS", {})
    return drivers


def driver_names() -> list[str]:
    """The built-in ones."""
    return sorted(_built_in())


def create(
    driver: str, config: roles.InstrumentConfig, context: roles.LinkContext
) -> roles.Instrument:
    """Build a driver, with no I/O. Raises `ConfigError` for an unknown name or setting."""
    if driver in _built_in():
        return _built_in()[driver](config, context)
    factory = _imported(driver if ":" in driver else _entry_point_target(driver))
    try:
        instrument = factory(config, context)
        lacking = {role: _missing_members(instrument, role) for role in _ROLES}
    except roles.ConfigError:
        raise
    except Exception as error:
        raise roles.ConfigError(
            "driver",
            f"building {driver} raised {error!r}. It must take (config, context), and must not "
            "talk to the instrument yet.",
        ) from error
    nearest = min(_ROLES, key=lambda role: len(lacking[role]) / len(_members(role)))
    if lacking[nearest]:
        raise roles.ConfigError(
            "driver",
            f"{driver} fills no role in kelvinbench.drivers.roles. To be a {nearest.__name__}, "
            f"which is the nearest, it needs: {', '.join(lacking[nearest])}.",
        )
    return instrument


def _missing_members(instrument: object, role: type) -> list[str]:
    return [name for name in _members(role) if getattr(instrument, name, None) is None]


def _members(role: type) -> list[str]:
    protocols = [base for base in role.__mro__ if base.__module__ == roles.__name__]
    names = {name for base in protocols for name in (*vars(base), *base.__annotations__)}
    return sorted(name for name in names if not name.startswith("_"))


def _entry_point_target(driver: str) -> str:
    from importlib.metadata import entry_points

    offered = entry_points(group=ENTRY_POINT_GROUP)
    targets = sorted({f"{each.module}:{each.attr or ''}" for each in offered.select(name=driver)})
    if not targets:
        remedy = suggest(driver, [*driver_names(), *sorted(offered.names)])
        raise roles.ConfigError(
            "driver",
            f'there is no driver {driver!r}. {remedy} Name your own as "package.module:Class".',
        )
    if len(targets) > 1:
        raise roles.ConfigError(
            "driver",
            f"several installed packages offer {driver!r}. Write one of: {', '.join(targets)}.",
        )
    return targets[0]


def _imported(target: str) -> roles.DriverFactory:
    if not re.fullmatch(f"{_DOTTED}:{_DOTTED}", target):
        raise roles.ConfigError(
            "driver", f'{target!r} is not an import path. Write it like "package.module:Class".'
        )
    module_name, _, attribute = target.partition(":")
    _require_the_guard_can_find(module_name.partition(".")[0])
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        raise roles.ConfigError(
            "driver",
            f"importing {module_name} raised {error!r}. "
            f'To see where, run: python -P -c "import {module_name}"',
        ) from error
    try:
        factory: roles.DriverFactory = functools.reduce(getattr, attribute.split("."), module)  # type: ignore[assignment]
    except AttributeError:
        classes = [name for name, value in vars(module).items() if isinstance(value, type)]
        remedy = suggest(attribute, classes) if classes else "It defines no class."
        raise roles.ConfigError("driver", f"{module_name} has no {attribute!r}. {remedy}") from None
    return factory


def _require_the_guard_can_find(package: str) -> None:
    """A driver that only the engine can load would leave the guard unable to switch off."""
    path = list(sys.path)
    started_in = (Path.cwd(), Path(sys.argv[0]).resolve().parent)
    if path and not sys.flags.safe_path and Path(path[0]).resolve() in started_in:
        del path[0]  # what -P leaves out
    for finder in sys.meta_path:
        by_path = finder is importlib.machinery.PathFinder
        if for_guard := finder.find_spec(package, path if by_path else None):
            break
    else:
        raise roles.ConfigError("driver", f"there is no module {package!r}. {_WHERE_TO_PUT_IT}")
    here = importlib.util.find_spec(package)
    origins = [spec.origin if spec else None for spec in (here, for_guard)]
    if len({origin and Path(origin).resolve() for origin in origins}) > 1:
        raise roles.ConfigError(
            "driver",
            f"{origins[0]} hides {origins[1]}, which the guard would load. Remove or rename one.",
        )
