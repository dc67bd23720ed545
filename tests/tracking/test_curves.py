import multiprocessing
import time

import pytest
import pytorch_lightning as pl
import wandb
from small_runs import ARGUMENTS, subject
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from preictal.cli.config import composed
from preictal.files import read_csv
from preictal.tracking import Logger
from preictal.training import Control, Trainer, train


def scalars(folder, name):
    return [event.value for event in EventAccumulator(str(folder)).Reload().Scalars(name)]


class Onlooker(pl.Callback):
    """Before fold 0's second epoch, waits for W&B and notes what TensorBoard's files and the table hold."""

    def __init__(self, home):
        self.home = home

    def on_train_epoch_start(self, trainer, module):
        if trainer.current_epoch == 1 and ".fold0.partial" in str(trainer.default_root_dir):
            deadline = time.monotonic() + 60
            while not (self.home / "sent").exists() and time.monotonic() < deadline:
                time.sleep(0.05)
            folder = self.home / "run/synthetic01"
            (board,), (row,) = (
                scalars(folder / "tensorboard/fold0", "validation_auc"),
                read_csv(folder / "curves/fold0.csv"),
            )
            (self.home / "seen").write_text(f"{board} {row['validation_auc']} {(self.home / 'sent').read_text()}")
            assert multiprocessing.parent_process()


def test_all_three_loggers_hear_of_a_workers_epoch_as_it_ends_and_not_of_shams(tmp_path, monkeypatch):
    sent, configs, init = [], [], wandb.init

    def log(self, values, original=wandb.Run.log):
        sent.append(values)
        if "fold0/validation_auc" in values and not values["epoch"]:
            (tmp_path / "sending").write_text(str(values["fold0/validation_auc"]))
            (tmp_path / "sending").replace(tmp_path / "sent")
        original(self, values)

    monkeypatch.setattr(wandb.Run, "log", log)
    monkeypatch.setattr(wandb, "init", lambda **details: configs.append(details["config"]) or init(**details))
    logger = Logger(**composed("train", ["logger=[wandb,tensorboard,csv]", "logger.bundle=false"])["logger"])
    settings = {"trainer": Trainer(max_epochs=2, workers=2), "control": Control(repeats=1), "progress": False}
    train(subject(), "stft_cnn", tmp_path / "run", logger=logger, callbacks=Onlooker(tmp_path), **settings)

    folder = tmp_path / "run/synthetic01"
    curve = read_csv(folder / "fold0/curve.csv")
    seen = [float(each) for each in (tmp_path / "seen").read_text().split()]
    assert seen == pytest.approx([float(curve[0]["validation_auc"])] * 3)
    assert scalars(folder / "tensorboard/fold0", "train_loss") == pytest.approx(
        [float(row["train_loss"]) for row in curve]
    )
    assert sum("epoch" in values for values in sent) == 6 and len(list(folder.rglob("events.*"))) == 3
    assert list(folder.glob("control/*/fold0")) and not list(folder.glob("control/*/curves"))
    assert len(configs) == 1 and str(tmp_path) not in str(configs)


def test_a_launchers_task_logs_its_curves(cli, tmp_path):
    settings = [
        *ARGUMENTS,
        "trainer.max_epochs=1",
        "logger=tensorboard",
        "hydra/launcher=joblib",
        "hydra.launcher.n_jobs=1",
    ]
    assert cli("train", *settings, f"out={tmp_path}").returncode == 0
    (row,) = read_csv(tmp_path / "synthetic01/fold2/curve.csv")
    assert scalars(tmp_path / "synthetic01/tensorboard/fold2", "train_loss") == pytest.approx(
        [float(row["train_loss"])]
    )
