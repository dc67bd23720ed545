"""The LightningModule: any network from features to logits, with the classes weighted equally."""

from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins import MixedPrecision
from torch import Tensor, nn

from preictal.scoring.windows import Windows as Judged
from preictal.training.lightning.data import Batch
from preictal.training.lightning.optimization import make_optimizer, make_scheduler
from preictal.training.settings import Recipe

CURVE_COLUMNS = ("epoch", "train_loss", "validation_loss", "validation_auc", "learning_rate")


class Classifier(pl.LightningModule):
    """Trains a network that maps a batch of features to logits `(batch,)`.

    It logs `train_loss`, `validation_loss` and `validation_auc` once an epoch, and keeps them in `curve`. A test logs
    `test_loss` and `test_auc`. An AUC needs both classes.

    Args:
        weight_decay: None leaves it to the optimiser.
        optimizer: As for `train`, like `scheduler`: a name, settings with a `_target_`, a class or a `partial`.
    """

    def __init__(
        self,
        network: nn.Module,
        learning_rate: float = 1e-3,
        weight_decay: float | None = None,
        *,
        optimizer: Any = None,
        scheduler: Any = None,
    ) -> None:
        super().__init__()
        self.network, self.learning_rate, self.weight_decay = network, learning_rate, weight_decay
        self.recipe = Recipe.of(optimizer=optimizer, scheduler=scheduler)
        self.curve: list[dict[str, Any]] = []
        # Summed here and read once an epoch: logging every step costs as much as a small network's step.
        self._total: Any = 0.0
        self._count = 0
        self._row: dict[str, Any] = {}
        self._judged: list[tuple[Tensor, Tensor, Tensor]] = []

    def forward(self, features: Tensor) -> Tensor:
        logits: Tensor = self.network(features)
        return logits.float().reshape(len(features))

    def configure_optimizers(self) -> Any:
        trainer, learned = self.trainer, [parameter for parameter in self.parameters() if parameter.requires_grad]
        # Under mixed precision, Lightning refuses to clip the gradients of a fused optimiser.
        fused = not (trainer.gradient_clip_val and isinstance(trainer.precision_plugin, MixedPrecision))
        optimizer = make_optimizer(self.recipe.optimizer, learned, self.learning_rate, self.weight_decay, fused)
        if not self.recipe.scheduler:
            return optimizer
        steps, epochs = int(trainer.estimated_stepping_batches), trainer.max_epochs or 1
        monitor = "validation_loss" if trainer.enable_validation else "train_loss"
        scheduler = make_scheduler(self.recipe.scheduler, optimizer, steps, epochs, monitor)
        return {"optimizer": optimizer, "lr_scheduler": scheduler}

    def on_train_epoch_start(self) -> None:
        self._total, self._count = 0.0, 0
        rate = float(self.trainer.optimizers[0].param_groups[0]["lr"])
        self._row = dict.fromkeys(CURVE_COLUMNS) | {"epoch": self.current_epoch, "learning_rate": rate}

    def training_step(self, batch: Batch) -> Tensor:
        features, label, weight = batch
        loss = nn.functional.binary_cross_entropy_with_logits(self(features), label.float(), weight.float())
        self._total, self._count = self._total + loss.detach() * len(label), self._count + len(label)
        return loss

    def on_train_epoch_end(self) -> None:
        self.end_epoch()

    def end_epoch(self) -> dict[str, Any]:
        """The epoch's row of the curve. Callbacks hear of an epoch's end first, so the first of them may ask early."""
        if self._count:
            loss, self._count = self._agreed(float(self._total) / self._count), 0
            self.log("train_loss", loss, prog_bar=True)
            self.curve.append(self._row | {"train_loss": loss})
        return self.curve[-1]

    def validation_step(self, batch: Batch) -> None:
        self._judged.append((self(batch[0]), batch[1].float(), batch[2].float()))

    def on_validation_epoch_end(self) -> None:
        self._row |= self._log_judged("validation")

    def test_step(self, batch: Batch) -> None:
        self.validation_step(batch)

    def on_test_epoch_end(self) -> None:
        self._log_judged("test")

    def predict_step(self, batch: Batch) -> Tensor:
        return self(batch[0]).sigmoid()  # type: ignore[no-any-return]

    def get_extra_state(self) -> list[dict[str, Any]]:
        """The curve goes with the weights, which are all that comes back from the processes of DDP."""
        return list(self.curve)

    def set_extra_state(self, state: list[dict[str, Any]]) -> None:
        if len(state) > len(self.curve):  # a callback that goes back to earlier weights undoes no epoch
            self.curve = list(state)

    def _log_judged(self, role: str) -> dict[str, float]:
        if not self._judged:
            return {}
        logits, label, weight = (torch.cat(each).cpu() for each in zip(*self._judged, strict=True))
        self._judged = []
        preictal, values = label.numpy() == 1, logits.clamp(-1e30, 1e30).numpy()
        loss = nn.functional.binary_cross_entropy_with_logits(logits, label, weight)
        found = {f"{role}_loss": float(loss), f"{role}_auc": Judged(preictal, values, values >= 0).auc()}
        figures = {name: self._agreed(value) for name, value in found.items() if value is not None}
        self.log_dict(figures, prog_bar=True)
        return figures

    def _agreed(self, value: float) -> float:
        """The mean over the devices, which must all stop and schedule alike."""
        if self.trainer.world_size == 1:
            return value
        return float(self.trainer.strategy.reduce(torch.tensor(value, device=self.device)))
