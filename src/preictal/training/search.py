"""Hyperparameter search with Optuna, inside one fold.

Under cross-validation one fold's validation data is another's test data, so a single search for the whole run would
see every test window. Each fold therefore searches on its own, which costs the same number of fits.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from preictal.errors import require
from preictal.features.base import Signal
from preictal.models.base import Model
from preictal.runs.heldout import Scores
from preictal.settings import build, plain, targets, unknown_setting
from preictal.training.settings import Search


def with_settings(model: Model, values: Mapping[str, Any]) -> Model:
    """The model with these settings changed. A name such as `estimator.C` reaches into a setting's own."""
    if not values:
        return model
    # A run's searched values are read back without the trust that naming a class needs.
    names_code = any(targets(values, "model")) or any(name.endswith("._target_") for name in values)
    require(not names_code, "A search cannot choose between classes. Sweep the _target_ with -m instead.")
    settings = plain(model)
    for name, value in values.items():
        *path, last = name.split(".")
        holder = settings
        for part in path:
            holder = holder.get(part)
            require(isinstance(holder, dict), f"model.{name} cannot be searched: {part} holds no settings by name.")
        holder[last] = value
    return build(type(model), settings, "model")


def check_space(search: Search, model: Model, signal: Signal) -> None:
    """Refuse settings that the model lacks, and those that would change its windows or features."""

    def features(each: Model) -> object:
        front_end = each.front_end(signal)
        return each.window_s, front_end.frame, front_end.hop, type(front_end), plain(front_end.settings)

    known = [field.name for field in fields(model)]
    for name, options in search.space.items():
        require(name.split(".")[0] in known, unknown_setting(f"model.{name}", [f"model.{each}" for each in known]))
        require(
            options.keys() <= {"choices"} or options.keys() <= {"low", "high", "log", "whole"},
            f"The search for model.{name} has {', '.join(options)}. Give choices, or low and high with log or whole.",
        )
        if "choices" not in options and not options.get("whole"):
            require(
                type(getattr(with_settings(model, {name: options["low"]}), name, None)) is not int,
                f"model.{name} is a whole number. Search int(interval(a,b)), or in Python add whole: True.",
            )
        for value in options.get("choices") or (options["low"], options["high"]):
            require(
                features(with_settings(model, {name: value})) == features(model),
                f"model.{name} changes the windows or their features, which a fold's search keeps fixed. "
                "Sweep it with -m instead.",
            )


def run_search(search: Search, seed: int, attempt: Callable[[dict[str, Any]], Scores]) -> list[dict[str, Any]]:
    """Try settings, of which `attempt` gives the validation scores. Returns each trial's settings and loss."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=seed, n_startup_trials=max(2, search.trials // 3))
    )
    rows = []
    for number in range(search.trials):
        trial, values = study.ask(), {}
        for name, options in search.space.items():
            if "choices" in options:
                values[name] = options["choices"][trial.suggest_categorical(name, range(len(options["choices"])))]
            else:
                suggest: Callable[..., float] = trial.suggest_int if options.get("whole") else trial.suggest_float
                values[name] = suggest(name, options["low"], options["high"], log=options.get("log", False))
        loss = validation_loss(attempt(values))
        study.tell(trial, loss)
        rows.append({"trial": number, "validation_loss": loss, **values})
    return rows


def validation_loss(scores: Scores) -> float:
    """Log loss with the classes weighted equally."""
    require(
        set(scores.label.tolist()) == {0, 1},
        "search.trials needs validation windows of both classes in every fold. Add recordings, or set it to 0.",
    )
    right = np.clip(np.where(scores.label == 1, scores.probability, 1 - scores.probability), 1e-7, 1)
    return float(np.mean([-np.log(right[scores.label == label]).mean() for label in (0, 1)]))
