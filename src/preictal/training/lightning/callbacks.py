"""The callbacks of every fit."""

import math
import signal
import threading
from collections.abc import Callable
from typing import Any

import pytorch_lightning as pl
from torch import Tensor


class EpochEnd(pl.Callback):
    """Comes first, so that the others find the epoch's loss logged. Hands on each row, and stops a fit that diverged.

    Args:
        last: The epoch after which to stop, where an earlier fit has chosen one.
    """

    def __init__(
        self, write: Callable[[dict[str, Any]], None] | None, report: Callable[[float], None] | None, last: int | None
    ) -> None:
        self.write, self.report, self.last = write, report, last

    def on_train_epoch_end(self, trainer: pl.Trainer, module: Any) -> None:
        row = module.end_epoch()
        if self.write and trainer.is_global_zero:
            self.write(row)
        if self.report:
            self.report(min(1.0, (trainer.current_epoch + 1) / (trainer.max_epochs or 1)))
        if not math.isfinite(row["train_loss"]) or trainer.current_epoch == self.last:
            trainer.fit_loop.min_epochs, trainer.fit_loop.epoch_loop.min_steps = 0, None
            trainer.should_stop = True


class BestWeights(pl.Callback):
    """Ends on the weights of the lowest validation loss, which Lightning's `EarlyStopping` does not."""

    def __init__(self) -> None:
        self.loss = math.inf
        self.weights: dict[str, Tensor] = {}

    def on_validation_end(self, trainer: pl.Trainer, module: Any) -> None:
        loss = float(trainer.callback_metrics.get("validation_loss", math.inf))
        if loss < self.loss and not trainer.sanity_checking:
            self.loss = loss
            self.weights = {name: value.clone() for name, value in module.network.state_dict().items()}

    def on_train_end(self, trainer: pl.Trainer, module: Any) -> None:
        if self.weights:
            module.network.load_state_dict(self.weights)


class KeepTermination(pl.Callback):
    """Leaves SIGTERM as it was. Lightning would end with status 0, and before a pre-empted job is requeued."""

    def on_fit_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        self.handler = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        handler = vars(self).pop("handler")  # it may not be one that can be copied or pickled
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
