"""Overrides with several values: the jobs of a multirun, and the space of a search."""

import hashlib
import re
from collections.abc import Sequence
from itertools import product
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep, ValueType

from preictal.cli.config import explained, group_options
from preictal.errors import require

_ALWAYS_SWEPT = (ValueType.SIMPLE_CHOICE_SWEEP, ValueType.GLOB_CHOICE_SWEEP)


def expand(overrides: Sequence[str]) -> dict[str, list[str]]:
    """Each combination of the swept values, under a name for its folder that does not depend on the others' order."""
    with explained("train", overrides):
        parsed = OverridesParser.create().parse_overrides(list(overrides))
    last = {each.key_or_group: each for each in parsed}
    searching = "search.trials" in last and last["search.trials"].value()
    several = {each.key_or_group for each in parsed if each.is_sweep_override()}
    fixed, swept = [], {}
    for override, text in zip(parsed, overrides, strict=True):
        key = override.key_or_group
        if key in several and override is not last[key]:
            continue  # as with single values, the last one holds
        if not override.is_sweep_override():
            fixed.append(text)
        elif searching and key.startswith("model.") and override.value_type not in _ALWAYS_SWEPT:
            # As a key of a dictionary, a name such as estimator.C stays in one piece.
            fixed.append(f"++search.space={{{key.removeprefix('model.')}:{_space(override, text)}}}")
        else:
            require(
                override.is_discrete_sweep(),
                f"{text} is a range to search, for a model.* setting. Add search.trials=20.",
            )
            require(key != "out" and not key.startswith("hydra"), f"{key} cannot be swept. Give it one value.")
            require(not getattr(override.value(), "tags", ()), f"{text}: a tag means nothing to a sweep. Leave it out.")
            if override.value_type == ValueType.GLOB_CHOICE_SWEEP:
                values = override.value().filter(group_options("train", key, overrides))  # type: ignore[union-attr]
            else:
                values = list(override.sweep_string_iterator())
            require(values, f"{text} has no value to sweep over.")
            swept[override.get_key_element()] = values
    combinations = [dict(zip(swept, values, strict=True)) for values in product(*swept.values())]
    return {_folder_name(each): [*fixed, *(f"{key}={value}" for key, value in each.items())] for each in combinations}


def _space(override: Override, text: str) -> str:
    values: Any = override.value()
    counted = isinstance(values, RangeSweep) and isinstance(values.start, int) and values.step == 1
    require(
        values.tags <= ({"log"} if counted or override.is_interval_sweep() else set()),
        f"{text}: the only tag of a search is log, on an interval() or a range() of whole numbers.",
    )
    if override.is_discrete_sweep() and not values.tags:
        return f"{{choices:[{','.join(override.sweep_string_iterator())}]}}"
    high = values.stop - 1 if counted else values.end
    whole = ",whole:true" if isinstance(values.start, int) else ""  # interval() gives floats, unless within int()
    return f"{{low:{values.start},high:{high},log:{'log' in values.tags}{whole}}}"


def _folder_name(values: dict[str, str]) -> str:
    name = "_".join(f"{key.lstrip('+')}-{value}" for key, value in sorted(values.items())) or "job"
    safe = re.sub(r"[^A-Za-z0-9_.-]+", "", name)[:100]
    return safe if safe == name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
