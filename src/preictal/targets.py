"""Any object as plain settings, and back. A recipe is as Hydra has it: `_target_`, arguments, `_args_`, `_partial_`.

A run can store a recipe, and each fold can make a fresh object from it.
"""

import importlib
import inspect
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from preictal.errors import PreictalError, require

_OWN_KEYS = ("_target_", "_args_", "_partial_", "_convert_")


def located(target: object, setting: str) -> Callable[..., Any]:
    """The class or function of this name. Importing it runs its module."""
    try:
        module, _, name = str(target).rpartition(".")
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise PreictalError(
            f"{setting}._target_: {target!r} cannot be imported ({error}). Check the name and PYTHONPATH."
        ) from error
    require(callable(found), f"{setting}._target_: {target} is neither a class nor a function.")
    return found


def construct(recipe: Any, setting: str, offered: Mapping[str, Any] | None = None) -> Any:
    """Make what a recipe describes, innermost first.

    Args:
        offered: Arguments for each callable that names them, unless it has a value for them already.
    """
    if isinstance(recipe, list):
        return [construct(each, setting, offered) for each in recipe]
    if not isinstance(recipe, Mapping):
        return recipe
    named = {key: construct(each, f"{setting}.{key}", offered) for key, each in recipe.items() if key not in _OWN_KEYS}
    if "_target_" not in recipe:
        return named
    call, listed = located(recipe["_target_"], setting), construct(recipe.get("_args_", []), setting, offered)
    if recipe.get("_partial_"):
        return partial(call, *listed, **named) if listed or named else call
    open_ = [name for name, default in list(_defaults(call).items())[len(listed) :] if _is_open(default)]
    try:
        return call(*listed, **{name: value for name, value in (offered or {}).items() if name in open_} | named)
    except PreictalError:
        raise
    except Exception as error:  # whatever someone else's class raises
        raise PreictalError(
            f"{setting}: {recipe['_target_']} cannot be made ({error}). Check its arguments."
        ) from error


def recipe_of(value: Any, setting: str) -> Any:
    """A recipe for a class, a function, a partial, a scikit-learn estimator, or plain values that hold these."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Path):
        return str(value.resolve())
    if isinstance(value, list):
        return [recipe_of(each, setting) for each in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: recipe_of(each, f"{setting}.{key}") for key, each in value.items()}
    # Stored settings have only lists, and only text for keys.
    if isinstance(value, Mapping):
        return {"_target_": "builtins.dict", "_args_": [recipe_of([[*pair] for pair in value.items()], setting)]}
    if isinstance(value, tuple):
        return {"_target_": "builtins.tuple", "_args_": [recipe_of(list(value), setting)]}
    if isinstance(value, np.ndarray):
        return {"_target_": "numpy.array", "_args_": [value.tolist()]}
    if isinstance(value, partial):
        listed = {"_args_": list(value.args)} if value.args else {}
        return recipe_of(value.func, setting) | recipe_of(listed | value.keywords, setting)
    if hasattr(value, "get_params") and not isinstance(value, type):
        defaults = _defaults(type(value))
        own = value.get_params(deep=False)
        changed = {
            name: each for name, each in own.items() if name not in defaults or repr(each) != repr(defaults[name])
        }
        return {"_target_": _name(type(value), setting), **recipe_of(changed, setting)}
    require(
        callable(value) and hasattr(value, "__name__"),
        f"{setting} is a ready-made {type(value).__name__}, and each fold makes its own. Give its class, a "
        "functools.partial of it, or a function that returns it.",
    )
    return {"_target_": _name(value, setting), "_partial_": True}


def called(value: Any, setting: str) -> dict[str, Any]:
    """The recipe of a setting that must be one. A class or a function stands for what it returns."""
    recipe = recipe_of(value, setting)
    require(
        isinstance(recipe, dict) and "_target_" in recipe,
        f"{setting} is {value}. Name a class, as {setting}._target_=package.Class.",
    )
    located(recipe["_target_"], setting)
    return {key: each for key, each in recipe.items() if key != "_partial_"}


def import_path(named: Any) -> str:
    """A class's shortest import path, so that it equals what a user writes."""
    module, name = named.__module__, getattr(named, "__qualname__", type(named).__qualname__)
    while "." in module and getattr(sys.modules.get(module.rpartition(".")[0]), name, None) is named:
        module = module.rpartition(".")[0]
    return f"{module}.{name}"


def _name(value: Any, setting: str) -> str:
    require(
        getattr(sys.modules.get(getattr(value, "__module__", "")), getattr(value, "__qualname__", ""), None) is value,
        f"{setting}: a run cannot store {value.__name__} by its name. Define it at the top level of a module.",
    )
    return import_path(value)


def _defaults(call: Callable[..., Any]) -> dict[str, Any]:
    try:
        return {name: each.default for name, each in inspect.signature(call).parameters.items()}
    except (TypeError, ValueError):  # some built-in types have no signature
        return {}


def _is_open(default: Any) -> bool:
    return default is None or default is inspect.Parameter.empty
