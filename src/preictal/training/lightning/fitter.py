"""One network's fit: from the user's settings and the model's own to Lightning's Trainer."""

import math
import re
import signal
import tempfile
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import Checkpoint, EarlyStopping, ModelSummary, ProgressBar
from pytorch_lightning.loggers import CSVLogger
from pytorch_lightning.plugins.environments import ClusterEnvironment, LightningEnvironment
from torch import nn
from torch.multiprocessing import ProcessExitedException, ProcessRaisedException

from preictal.errors import PreictalError, require
from preictal.features.windows import Windows
from preictal.training.lightning.callbacks import BestWeights, EpochEnd, KeepTermination
from preictal.training.lightning.data import WindowDataModule
from preictal.training.lightning.devices import LOGGERS, device_count, own_processes, placement, silence
from preictal.training.lightning.module import Classifier
from preictal.training.lightning.outputs import Outputs
from preictal.training.parts import arguments, called, made, maker, one_line
from preictal.training.settings import SHOWING, Recipe, Trainer

# An epoch of a few clips is too short to show progress, so patience lasts at least this many steps.
_PATIENCE_STEPS = 100
_STAND_IN_WINDOWS = 256


@dataclass
class NetworkFitter:
    """One fold's `FitNetwork`. It collects the learning curves of all that the model trains.

    Args:
        replay: The `kept` of an earlier fit. Each network then trains until that epoch.
        kept: For each network so far, the epoch that gave its weights.
    """

    settings: Trainer
    early_stopping: bool
    seed: int
    report: Callable[[float], None]
    recipe: Recipe = field(default_factory=Recipe.of)
    outputs: Outputs | None = None
    replay: Sequence[int] | None = None
    curve: list[dict[str, Any]] = field(default_factory=list)
    kept: list[int] = field(default_factory=list)

    def __call__(
        self,
        network: nn.Module,
        train: Windows,
        validation: Windows,
        *,
        learning_rate: float,
        batch_size: int,
        weight_decay: float | None = None,
        max_epochs: int | None = None,
        stage: str = "",
        mixed_precision: bool = False,
        steps: int | None = None,
    ) -> None:
        require(learning_rate > 0, f"model.learning_rate is {learning_rate:g}. Set it above 0.")
        require(batch_size >= 2, f"model.batch_size is {batch_size}. Set it to 2 or more.")
        settings, recipe, devices = self.settings, self.recipe, device_count(self.settings)
        stops = self.early_stopping and len(validation) > 0 and self.replay is None
        if self.replay is not None and not len(validation):
            # The user's scheduler and callbacks may need a validation loss.
            validation = train.sample(_STAND_IN_WINDOWS, self.seed)
        data = make_datamodule(recipe, train, validation, batch_size, self.seed)
        module = Classifier(
            network.train(), learning_rate, weight_decay, optimizer=recipe.optimizer, scheduler=recipe.scheduler
        )
        write = partial(self.outputs.append, stage) if self.outputs else None
        last = next(iter((self.replay or ())[len(self.kept) :]), None)
        own: list[pl.Callback] = [EpochEnd(write, self.report if devices == 1 else None, last), KeepTermination()]
        if stops:
            own += [self._early_stopping(math.ceil(len(data.train_dataloader()) / devices)), BestWeights()]
        if steps:
            batches = max(len(data.train_dataloader()), math.ceil(len(train) / data.batch_size))
            epochs = math.ceil(steps / math.ceil(batches / devices))
            max_epochs = min(epochs, max_epochs or epochs)
        fixed = {"max_epochs": min(settings.max_epochs, max_epochs or settings.max_epochs)}
        fixed |= {} if len(validation) else {"limit_val_batches": 0}
        with tempfile.TemporaryDirectory() as scratch, own_processes(settings), undisturbed():
            folder = self.outputs.folder(stage) if self.outputs else Path(scratch)
            trainer = self.trainer(folder, stage, own, placement(settings, mixed_precision) | fixed)
            trainer.fit(module, datamodule=data)
        require(module.curve, "No epoch was trained. Raise the limits that are set under trainer.")
        rate = "optimizer.lr" if "lr" in recipe.optimizer else "model.learning_rate"
        require(
            math.isfinite(module.curve[-1]["train_loss"]), f"Training diverged: the loss is not a number. Lower {rate}."
        )
        network.cpu().eval().zero_grad()
        judged = [row for row in module.curve if stops and row["validation_loss"] is not None]
        self.kept.append(min(judged, key=lambda row: row["validation_loss"], default=module.curve[-1])["epoch"])
        self.curve += [row | {"stage": stage} for row in module.curve]

    def trainer(self, folder: Path, stage: str, own: list[pl.Callback], fixed: dict[str, Any]) -> pl.Trainer:
        """Lightning's Trainer, which writes into `folder` if at all. `fixed` goes before the user's arguments."""
        callbacks = [made(each, f"callbacks.{name}") for name, each in self.recipe.callbacks.items()]
        for name, callback in zip(self.recipe.callbacks, callbacks, strict=True):
            require(
                isinstance(callback, pl.Callback),
                f"callbacks.{name} is no pytorch_lightning.Callback. Name a subclass of that as its _target_.",
            )
        passed = {name: value for name, value in self.settings.lightning.items() if self.outputs or name not in SHOWING}
        passed = arguments(passed, "trainer")
        plugins = passed.pop("plugins", [])
        plugins = plugins if isinstance(plugins, list) else [plugins]
        # Folds are independent. Left to detect Slurm, Lightning would requeue the job on its own.
        plugins += [] if any(isinstance(each, ClusterEnvironment) for each in plugins) else [LightningEnvironment()]
        loggers = self.outputs.loggers(stage) if self.outputs else []
        loggers += [CSVLogger(folder, "", "")] if callbacks else []  # for what they log

        def has(kind: type) -> bool:
            return any(isinstance(each, kind) for each in callbacks)

        if passed.get("enable_checkpointing") and not has(Checkpoint):
            callbacks.append(pl.callbacks.ModelCheckpoint(folder / "checkpoints"))
        quiet: dict[str, Any] = {
            "enable_checkpointing": has(Checkpoint),
            "enable_progress_bar": has(ProgressBar),
            "enable_model_summary": has(ModelSummary),
            "enable_autolog_hparams": False,
            "num_sanity_val_steps": 0,
        }
        ours: dict[str, Any] = {
            "callbacks": own + callbacks,
            "plugins": plugins,
            "logger": loggers or False,
            "default_root_dir": folder,
        }
        trainer = pl.Trainer(**quiet | passed | ours | fixed)
        if "profiler" in passed and not trainer.profiler.filename:  # type: ignore[attr-defined]
            trainer.profiler.dirpath, trainer.profiler.filename = folder, "profile"  # type: ignore[attr-defined]
        return trainer

    def _early_stopping(self, steps: int) -> EarlyStopping:
        """It looks as each epoch ends, so that patience counts epochs however often they validate."""
        between = self.settings.lightning.get("check_val_every_n_epoch", 1)
        return _OwnEarlyStopping(
            "validation_loss",
            self.settings.min_delta,
            max(self.settings.patience, math.ceil(_PATIENCE_STEPS / steps), between),
            strict=False,
            check_finite=False,
            check_on_train_epoch_end=True,
        )


class _OwnEarlyStopping(EarlyStopping):
    """Under its own name, since Lightning refuses two callbacks of one class that watch the same loss."""


def datamodule_class(recipe: Recipe) -> Callable[..., WindowDataModule]:
    make = maker(recipe.datamodule, "datamodule")
    require(
        isinstance(make, type) and issubclass(make, WindowDataModule),
        f"datamodule._target_: {recipe.datamodule['_target_']} is no subclass of preictal.training.WindowDataModule.",
    )
    return make


def make_datamodule(recipe: Recipe, train: Any, validation: Any, batch_size: int, seed: int) -> WindowDataModule:
    values = {"batch_size": batch_size, "seed": seed} | recipe.datamodule
    return called(datamodule_class(recipe), "datamodule", values, train, validation)  # type: ignore[no-any-return]


def _from_device(error: ProcessRaisedException) -> Exception:
    """What a process of DDP raised comes back as the text of its traceback."""
    last = str(error).strip().rpartition('\n  File "')[2]
    raised = re.search(r"^([\w.]+): (.*)", last, re.M | re.S)
    if raised and raised[1].endswith("OSError"):
        return OSError(raised[2])
    if "find_unused_parameters" in last:
        return PreictalError("Some weights get no gradient. Set trainer.strategy=ddp_find_unused_parameters_true.")
    if raised and (raised[1].endswith("PreictalError") or re.match(r'[^"]*(pytorch_lightning|lightning_fabric)', last)):
        return PreictalError(" ".join(raised[2].split()))
    return error


@contextmanager
def undisturbed() -> Iterator[None]:
    """Keep Lightning's advice off the screen, tell its refusals as ours, and undo what it sets for the process."""
    loggers = {each: each.level for each in LOGGERS}
    handler, benchmark = signal.getsignal(signal.SIGINT), torch.backends.cudnn.benchmark
    strict, warns = torch.are_deterministic_algorithms_enabled(), torch.is_deterministic_algorithms_warn_only_enabled()
    try:
        with warnings.catch_warnings():
            silence()
            yield
    except SystemExit as stop:
        # Lightning answers Ctrl-C by exiting.
        raise KeyboardInterrupt from stop
    except ProcessExitedException as error:
        raise OSError("A device's process was killed, perhaps for lack of memory. Lower trainer.devices.") from error
    except ProcessRaisedException as error:
        raise _from_device(error) from None
    except (OSError, PreictalError):
        raise
    except Exception as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith(("pytorch_lightning", "lightning_fabric")):
            raise
        if "CUDA" in str(error):  # the process's fault, on which a forked worker is started afresh
            raise
        raise PreictalError(f"Lightning refuses the settings of trainer or callbacks: {one_line(error)}") from error
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)
        if torch.are_deterministic_algorithms_enabled() != strict:
            torch.use_deterministic_algorithms(strict, warn_only=warns)
        torch.backends.cudnn.benchmark = benchmark
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)
