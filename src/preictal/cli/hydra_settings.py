"""Hydra's own settings. Commands compose without its main loop, so each of them is followed here, or refused."""

from collections.abc import Sequence
from functools import cache
from typing import Any, cast

from hydra import compose
from omegaconf import DictConfig, OmegaConf, open_dict

from preictal.errors import require
from preictal.settings import flatten

# Hydra's records of the composition, and the path that it has followed by then.
_SETTLED = ("runtime.", "overrides.", "job.config_name", "job.override_dirname", "job.name", "searchpath")
# These values ask for what holds anyway.
_AS_IT_IS: dict[str, tuple[object, ...]] = {
    "job.chdir": (False,),
    "output_subdir": (None,),
    "mode": ("RUN",),
    "job_logging": ("none", "disabled"),
    "hydra_logging": ("none", "disabled"),
}
_MENDS = {
    "launcher": "A launcher is chosen on the command line of train or confirm, as hydra/launcher=joblib.",
    "sweeper": "Sweep with train -m name=a,b, or search with search.trials.",
    "mode": "Sweep with train -m.",
    "sweep.subdir": "A job's folder is named by its swept values.",
    "sweep.dir": "It is the folder of train -m. Set out.",
    "run.dir": "It is the folder of a command that takes out, without -m.",
}


def launcher_settings(overrides: Sequence[str]) -> list[str]:
    """The overrides that choose and set one of Hydra's launchers."""
    return [each for each in overrides if each.lstrip("+~").startswith(("hydra/launcher", "hydra.launcher"))]


def take_hydra(config: DictConfig, overrides: Sequence[str], multirun: bool = False) -> dict[str, Any]:
    """The command's own settings as plain values, with the folder that Hydra was given as `out`."""
    now, before = _values(config), _defaults()
    changed = [name for name in now if now[name] != before.get(name) and not name.startswith(_SETTLED)]
    changed += ["job.name"] if any(each.lstrip("+").startswith("hydra.job.name=") for each in overrides) else []
    folder = "sweep.dir" if multirun else "run.dir"
    if folder in changed and "out" in config:
        require(config.out is None, f"out and hydra.{folder} both name the folder. Give one of them.")
        config.out = str(OmegaConf.select(config, f"hydra.{folder}"))
        changed = [name for name in changed if name not in ("run.dir", "sweep.dir")]  # a file may set both
    for name in changed:
        group = name.partition(".")[0]
        chosen = config.hydra.runtime.choices.get(f"hydra/{group}", now[name])
        mend = _MENDS.get(name) or _MENDS.get(group) or "Leave it out."
        require(
            getattr(chosen, "name", chosen) in _AS_IT_IS.get(name, _AS_IT_IS.get(group, ())),
            f"hydra.{group if group == 'launcher' else name} would have no effect here. {mend}",
        )
    with open_dict(config):
        del config["hydra"]
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))


@cache
def _defaults() -> dict[str, Any]:
    return _values(compose(return_hydra_config=True))


def _values(config: DictConfig) -> dict[str, Any]:
    return flatten(cast(dict[str, Any], OmegaConf.to_container(config.hydra)))
