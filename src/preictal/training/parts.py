"""The parts of a fit that users choose: plain settings with a `_target_`, from a file, a class or an object."""

import copy
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import timedelta
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from preictal.conf import packaged
from preictal.errors import PreictalError, require
from preictal.files import digest_of
from preictal.settings import plain, unknown_setting
from preictal.targets import import_path, located

#: Marks the settings of an object, which tell runs apart but cannot make it again.
OBJECT = "_object_"


class Given(dict[str, Any]):
    """The settings that a run stores for a class or an object from Python, with the thing itself."""

    def __init__(self, settings: Mapping[str, Any], source: Any) -> None:
        super().__init__(settings)
        self.source = source


def shipped(group: str) -> dict[str, dict[str, Any]]:
    """The choices of a group in `conf/`, by name."""
    found = (file.name for file in (files("preictal.conf") / group).iterdir() if file.name.endswith(".yaml"))
    read = {name: packaged(f"{group}/{name}") for name in sorted(each.removesuffix(".yaml") for each in found)}
    return {name: {key: value for key, value in read[name].items() if key != "defaults"} for name in read}


def part(value: Any, group: str) -> dict[str, Any]:
    """A part's settings, from those settings, the name of a choice, a class, a `partial` of a class, or an object."""
    if isinstance(value, str):
        known = shipped(group.partition(".")[0])
        require(value in known, f"There is no {group}={value}. Choose from {', '.join(known)}.")
        return known[value]
    if isinstance(value, partial) and isinstance(value.func, type) and not value.args:
        return Given({"_target_": import_path(value.func), **described(value.keywords)}, value.func)
    if isinstance(value, type):
        return Given({"_target_": import_path(value)}, value)
    settings: dict[str, Any] = described(value)
    require(isinstance(settings, dict), f"{group} is a group of settings. Set them one by one, as {group}.NAME=...")
    return settings


def described(value: Any) -> Any:
    """A value as a run can store it."""
    if isinstance(value, Given) or _is_plain(value):
        return value if isinstance(value, Given) else plain(value)
    if isinstance(value, timedelta):
        return {"seconds": round(value.total_seconds())}  # as Lightning's max_time takes it too
    if isinstance(value, Mapping):
        return {str(key): described(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [described(item) for item in value]
    if _has_name(value):
        return Given({"_target_": import_path(value), OBJECT: {}}, value)
    kind, state = type(value), getattr(value, "__dict__", None)
    simple = {name: plain(item) for name, item in (state or {}).items() if _is_plain(item)}
    with suppress(Exception):  # most classes keep their arguments under the same names, and so can be made again
        known = inspect.signature(kind).parameters
        given = {name: item for name, item in simple.items() if name in known and item != known[name].default}
        if state is not None and vars(kind(**given)) == state:
            return Given({"_target_": import_path(kind), **given}, kind)
    if isinstance(value, partial):
        state = {"func": value.func, "args": value.args, "keywords": value.keywords}
    held = {name: digest_of(_outline(item))[:12] for name, item in (state or {}).items() if name not in simple}
    return Given({"_target_": import_path(kind), OBJECT: simple | held}, value)


def _outline(value: Any, depth: int = 4) -> Any:
    """What tells one attribute from another, and is the same in every process. Other objects count by their class."""
    if _is_plain(value):
        return repr(plain(value))
    if _has_name(value):
        return getattr(value, "__qualname__", "")
    if depth and isinstance(value, Mapping | set | frozenset):
        return sorted(
            str(_outline(item, depth - 1)) for item in (value.items() if isinstance(value, Mapping) else value)
        )
    if depth and isinstance(value, tuple | list):
        return [_outline(item, depth - 1) for item in value]
    return repr(value.tolist()) if hasattr(value, "tolist") else type(value).__name__


def maker(settings: Mapping[str, Any], name: str) -> Callable[..., Any]:
    """What `_target_` names. This imports it."""
    require("_target_" in settings, f"{name} names no class. Add {name}._target_=MODULE.CLASS, or choose one by name.")
    if isinstance(settings, Given):
        return settings.source  # type: ignore[no-any-return]
    require(
        OBJECT not in settings,
        f"{name} was an object in Python, which a run cannot make again. Export a fold, or train again with its class "
        "or a functools.partial of that.",
    )
    return located(settings["_target_"], name)


def made(value: Any, name: str) -> Any:
    """A value in which each `_target_` has become a new object."""
    if isinstance(value, list):
        return [made(item, name) for item in value]
    if not isinstance(value, Mapping):
        return value
    if "_target_" not in value:
        numbered = all(str(key).isdecimal() for key in value)  # such as epochs, which are stored as text
        return {int(key) if numbered else key: made(item, f"{name}.{key}") for key, item in value.items()}
    if OBJECT in value:
        return copy.deepcopy(maker(value, name))  # what it saw of one fold's data must not reach the next
    make = maker(value, name)
    return partial(make, **arguments(value, name)) if value.get("_partial_") else called(make, name, value)


def arguments(settings: Mapping[str, Any], name: str) -> dict[str, Any]:
    return {
        key: made(value, f"{name}.{key}") for key, value in settings.items() if key not in ("_target_", "_partial_")
    }


def parameters(make: Callable[..., Any]) -> list[str]:
    return [name for name, each in inspect.signature(make).parameters.items() if each.kind != each.VAR_POSITIONAL]


def called(make: Callable[..., Any], name: str, settings: Mapping[str, Any], *first: Any) -> Any:
    """`make(*first, **settings)`, where a wrong name or value is told as the user's setting."""
    known = inspect.signature(make).parameters
    values = arguments(settings, name)
    if not any(each.kind == each.VAR_KEYWORD for each in known.values()):
        for key in values:
            require(key in known, unknown_setting(f"{name}.{key}", [f"{name}.{each}" for each in known]))
    try:
        return make(*first, **values)
    except (PreictalError, OSError):
        raise
    except Exception as error:
        raise PreictalError(
            f"{import_path(make)} refuses the settings of {name}: {one_line(error)} Mend them."
        ) from error


def one_line(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".") + "."


def _is_plain(value: Any) -> bool:
    return value is None or type(value) in (bool, int, float, str) or isinstance(value, Path) or _is_number(value)


def _has_name(value: Any) -> bool:
    """A function or a class. From Python 3.14 on, `inspect` takes a partial for a function too."""
    return isinstance(value, type) or (inspect.isroutine(value) and not isinstance(value, partial))


def _is_number(value: Any) -> bool:
    return type(value).__module__ == "numpy" and getattr(value, "ndim", 1) == 0
