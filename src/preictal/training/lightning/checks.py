"""Finding a mistake in the settings of a fit before any data is read, and code in those of someone else's run."""

import re
import tempfile
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytorch_lightning as pl
import torch
from pydantic import ConfigDict, TypeAdapter, ValidationError
from torch import nn

from preictal.errors import PreictalError, require
from preictal.settings import targets, unknown_setting
from preictal.training.lightning.augmentation import MASKS, feature_axes
from preictal.training.lightning.data import WindowDataModule
from preictal.training.lightning.fitter import NetworkFitter, datamodule_class, make_datamodule, undisturbed
from preictal.training.lightning.optimization import make_optimizer, make_scheduler
from preictal.training.lightning.outputs import Outputs
from preictal.training.parts import arguments, shipped
from preictal.training.settings import GROUPS, Settings, Trainer

if TYPE_CHECKING:
    from preictal.training.subject import SubjectTrainer

_OVERRULED = (
    ("learning_rate", "optimizer", "lr"),
    ("weight_decay", "optimizer", "weight_decay"),
    ("batch_size", "datamodule", "batch_size"),
)
_STRICT = ConfigDict(strict=True, arbitrary_types_allowed=True, allow_inf_nan=False)


def check_fit(settings: Settings) -> None:
    """Make each part once, for a network of one weight. It needs no GPU, as a cluster's login node has none."""
    trainer, recipe = settings.trainer, settings.recipe
    for searched, group, name in _OVERRULED:
        for each in settings.search.space:
            require(
                not re.fullmatch(rf"(\w+_)?{searched}", each) or name not in getattr(recipe, group),
                f"{group}.{name} goes before model.{each}, so a search for that would change nothing. Leave one out.",
            )
    if not trainer.lightning and not recipe.stored():
        return
    hints = typing.get_type_hints(pl.Trainer.__init__)
    for name in trainer.lightning:
        known = [f"trainer.{each}" for each in (*Trainer().stored(), *hints)]
        require(name in hints, unknown_setting(f"trainer.{name}", known))
    _check_types(pl.Trainer.__init__, arguments(trainer.lightning, "trainer"), "trainer")
    _check_types(WindowDataModule.__init__, recipe.datamodule, "datamodule")
    with tempfile.TemporaryDirectory() as name, undisturbed(), torch.random.fork_rng(devices=[]):
        if datamodule_class(recipe) is WindowDataModule:  # a subclass may look at its windows
            make_datamodule(recipe, None, None, 2, 0)
        optimizer = make_optimizer(recipe.optimizer, nn.Linear(1, 1, bias=False).parameters(), 1e-3, None, True)
        if recipe.scheduler:
            make_scheduler(recipe.scheduler, optimizer, 100, 100, "validation_loss")
        fitter = NetworkFitter(trainer, False, 0, float, recipe, Outputs(Path(name), "", Path(name)))  # type: ignore[arg-type]
        fitter.trainer(Path(name), "", [], {"accelerator": "cpu", "devices": 1, "strategy": "auto"})


def check_trusted(settings: Settings) -> None:
    """Refuse any `_target_` but those of our own choices, each in its own group. Importing a module runs it."""
    for group, values in {"trainer": settings.trainer.lightning, **settings.recipe.stored()}.items():
        ours = {target for _, target in targets(shipped(group), group)} if group in GROUPS else set()
        for name, target in targets(values, group):
            require(
                target in ours and name.count(".") == (2 if group == "callbacks" else 1),
                f"{name} names {target}, which is not part of preictal. Training again would run that code; "
                "if you trust it, add trust=true.",
            )


def idle_settings(trainer: "SubjectTrainer") -> str:
    """A remark on what the user has set and the model has no use for; else nothing."""
    model, settings = trainer.model, trainer.settings
    if not model.trains_network:
        names = [*(f"trainer.{name}" for name in settings.trainer.lightning), *settings.recipe.stored()]
        return f"{model.name} trains no network, so these have no effect: {', '.join(names)}." if names else ""
    masks = [name for name in MASKS if settings.recipe.datamodule.get(name)]
    names = [f"datamodule.{name}" for name in masks if name not in feature_axes(trainer.store)]
    return (
        f"The features of {model.name} have no axis for these, which are left out: {', '.join(names)}." if names else ""
    )


def _check_types(function: Callable[..., Any], values: Mapping[str, Any], group: str) -> None:
    """Lightning would take any text for true, and meets most numbers only once it trains."""
    for name, hint in typing.get_type_hints(function).items():
        try:
            if name in values:
                TypeAdapter(hint, config=_STRICT).validate_python(values[name])
        except ValidationError as error:
            raise PreictalError(f"{group}.{name}={values[name]} is not valid. {error.errors()[0]['msg']}.") from error
