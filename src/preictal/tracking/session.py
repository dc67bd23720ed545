"""W&B runs that keep their files in a given folder, never prompt, and send only what they are handed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from preictal.tracking.settings import Logger


@contextmanager
def wandb_service(folder: Path) -> Iterator[None]:
    """Within this, runs can be opened whose files are under `folder`/wandb."""
    home = (folder / "wandb").resolve()
    # Artifacts are staged through these alone. In the run folder they are still there for a later `wandb sync`.
    variables = {f"WANDB_{name}_DIR": str(home / name.lower()) for name in ("DATA", "CACHE", "ARTIFACT")}
    # With one id for the whole process, every subject and job would write into the same run.
    with _environment({**variables, "WANDB_ERROR_REPORTING": "false", "WANDB_RUN_ID": None, "WANDB_RESUME": None}):
        import wandb

        home.mkdir(parents=True, exist_ok=True)
        try:
            yield
        finally:
            wandb.teardown()  # its service process keeps the folders that it started with


def wandb_run(logger: Logger, folder: Path, **details: Any) -> Any:
    import wandb

    # The console, the command line and the machine's details could name patients, so none of them is captured.
    settings = wandb.Settings(
        silent=True,
        console="off",
        host="",
        save_code=False,
        disable_git=True,
        x_disable_meta=True,
        x_disable_stats=True,
        x_disable_machine_info=True,
        x_save_requirements=False,
        init_timeout=60,
        finish_timeout=300,
        finish_timeout_raises=True,
    )
    return wandb.init(
        project=logger.project,
        entity=logger.entity,
        dir=folder.resolve(),
        mode=_mode(logger),
        reinit="create_new",
        settings=settings,
        **details,
    )


def _mode(logger: Logger) -> Any:
    import wandb

    asked = os.environ.get("WANDB_MODE", "online") if logger.mode == "auto" else logger.mode
    if asked != "online":
        return "disabled" if asked == "disabled" else "offline"
    return "online" if wandb.login(prompt=False, verify=False) else "offline"


@contextmanager
def _environment(values: dict[str, str | None]) -> Iterator[None]:
    def assign(each: dict[str, str | None]) -> None:
        for name, value in each.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in values}
    assign(values)
    try:
        yield
    finally:
        assign(before)
