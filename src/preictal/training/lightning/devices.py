"""Where a network trains, and in what precision."""

import logging
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from pytorch_lightning.strategies import DDPStrategy

from preictal.errors import require
from preictal.training.settings import Trainer

LOGGERS = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]


def silence() -> None:
    """Keep Lightning's advice off the screen."""
    for logger in LOGGERS:
        logger.setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
    warnings.filterwarnings("ignore", "This DataLoader will create")


class _QuietDDP(DDPStrategy):
    def setup_environment(self) -> None:
        silence()  # a spawned process has none of its parent's filters
        # Torch sends this when the parent dies, and a fold's worker hands down that it is ignored.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        super().setup_environment()


def uses_gpu(settings: Trainer) -> bool:
    # Counting devices does not start CUDA, which would not survive the fork of a worker.
    found = settings.accelerator != "cpu" and (torch.cuda.device_count() > 0 or torch.backends.mps.is_available())
    require(
        found or settings.accelerator in ("auto", "cpu"),
        f"trainer.accelerator={settings.accelerator}, but torch finds no GPU. Set it to auto.",
    )
    return found


def device_count(settings: Trainer) -> int:
    """How many processes share one fit."""
    devices = settings.lightning.get("devices", 1)
    if devices in ("auto", -1, "-1"):
        return max(1, torch.cuda.device_count()) if uses_gpu(settings) else 1
    if isinstance(devices, str):
        return len(re.findall(r"\d+", devices)) if "," in devices else int(devices)
    return len(devices) if isinstance(devices, list) else int(devices)


def placement(settings: Trainer, mixed_precision: bool) -> dict[str, Any]:
    """The arguments of Lightning's Trainer that say where and how it computes."""
    gpu, count, precision = uses_gpu(settings), device_count(settings), settings.precision
    if precision in ("auto", "float32", "bfloat16"):
        bfloat16 = precision == "bfloat16" or (precision == "auto" and _has_bfloat16(gpu))
        precision = "bf16-mixed" if bfloat16 and mixed_precision else "32-true"
    strategy: Any = settings.lightning.get("strategy", "auto")
    if count > 1:
        # Lightning's plain ddp would run the whole command again in each process.
        # It refuses to fork from a process that was itself forked after a look for GPUs, as a sweep's job is.
        touched = gpu or torch.cuda.is_initialized() or torch.cuda._is_in_bad_fork()
        forks = sys.platform == "linux" and not touched and "spawn" not in strategy
        unused = strategy.endswith("_true")
        strategy = _QuietDDP(start_method="fork" if forks else "spawn", find_unused_parameters=unused)
    return {
        "accelerator": ("gpu" if settings.accelerator == "auto" else settings.accelerator) if gpu else "cpu",
        "devices": settings.lightning.get("devices", 1) if gpu else count,
        "strategy": strategy if count > 1 else "auto",
        "precision": precision,
    }


@contextmanager
def own_processes(settings: Trainer) -> Iterator[None]:
    """Let the processes of DDP meet on loopback, at a free port, whatever a cluster or an earlier fit has set."""
    if device_count(settings) == 1:
        yield
        return
    before = dict(os.environ)
    for name in ("MASTER_ADDR", "MASTER_PORT", "LOCAL_RANK", "NODE_RANK", "GROUP_RANK", "WORLD_SIZE"):
        os.environ.pop(name, None)
    os.environ["OMP_NUM_THREADS"] = "1"  # OpenMP's threads do not survive a fork
    if sys.platform == "linux":
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    try:
        yield
    finally:
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update(before)


def _has_bfloat16(gpu: bool) -> bool:
    if gpu:
        return torch.cuda.is_available() and torch.cuda.is_bf16_supported(including_emulation=False)
    return torch.cpu._is_avx512_bf16_supported()
