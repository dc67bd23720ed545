"""Sweeps, launchers, and Hydra's own syntax and settings."""

import os
import time

import pytest
from small_runs import ARGUMENTS

from preictal.cli.config import composed, parse_arguments
from preictal.cli.failures import Failures, write_note
from preictal.cli.launch import _show_gpus
from preictal.cli.overrides import expand
from preictal.errors import PreictalError

FAST = [*ARGUMENTS, "model=time_of_day", "trainer.workers=1", "control.repeats=0"]
OWN = """
import os
from preictal.models.baselines.time_of_day import TimeOfDay

class Model(TimeOfDay):
    def fit(self, data):
        if self.bandwidth_h == 1:
            os.kill(os.getpid(), 9)
        if self.bandwidth_h == 3:
            raise ValueError(f"the GPUs are {os.environ.get('CUDA_VISIBLE_DEVICES')}")
        return super().fit(data)
"""


@pytest.fixture
def own_model(tmp_path, monkeypatch):
    (tmp_path / "sweep_model.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return "model._target_=sweep_model.Model"


@pytest.mark.parametrize("launcher", [[], ["hydra/launcher=joblib", "hydra.launcher.n_jobs=1"]])
def test_a_killed_job_stops_no_other_and_its_reason_is_kept(cli, tmp_path, own_model, launcher):
    out = tmp_path / "study"
    result = cli("train", "-m", *FAST, own_model, "model.bandwidth_h=1,2", *launcher, f"hydra.sweep.dir={out}")
    assert result.returncode == 1 and result.stderr.count("was killed") == 1
    assert launcher or "was killed" in result.stderr.partition("Job 2 of 2")[0]
    assert [path.parent.name for path in out.glob("*/summary.csv")] == ["model.bandwidth_h-2"]
    assert [path.name for path in (out / "failed").iterdir()] == ["model.bandwidth_h-1.txt"]


def test_a_tasks_failure_is_told_while_others_run_and_forgotten_at_the_next_try(tmp_path, capsys):
    run, said = tmp_path / "job", ""
    failed = Failures(tmp_path / "failed", [run])
    with failed.watched():
        write_note(failed.notes[run], PreictalError("No luck."))
        for _ in range(600):
            if said := capsys.readouterr().err:
                break
            time.sleep(0.05)
    failed.add(run, PreictalError("No luck."))
    assert said == "preictal: Job job failed. No luck.\n" and not capsys.readouterr().err
    Failures(tmp_path / "failed", [run])
    assert not list(tmp_path.iterdir())


def test_a_local_task_sees_the_commands_gpus(cli, tmp_path, own_model, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    jobs = [own_model, "model.bandwidth_h=3", "hydra/launcher=submitit_local"]
    assert cli("train", "-m", *FAST, *jobs, f"out={tmp_path / 'study'}").returncode == 1
    note = (tmp_path / "study/failed/job.txt").read_text()
    assert note.startswith("the GPUs are 2,5\n") and "sweep_model.py" in note


@pytest.mark.parametrize(
    ("seen", "asked", "from_submitit", "expected"),
    [("all", None, "", None), ("all", 1, "0", "0"), ("2,5", 1, "0", "2"), ("2,5", 0, "", ""), ("", None, "", "")],
)
def test_gpus_per_node_counts_among_the_commands_own(monkeypatch, seen, asked, from_submitit, expected):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", from_submitit)
    _show_gpus(seen, asked)
    assert os.environ.get("CUDA_VISIBLE_DEVICES") == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "hydra.job.chdir=true"], "hydra.job.chdir would have no effect"),
        (["train", "hydra.verbose=true"], "hydra.verbose would have no effect"),
        (["train", "+hydra.job.env_set.A=1"], "hydra.job.env_set.A"),
        (["train", "hydra.sweep.dir=a"], "folder of train -m"),
        (["train", "-m", "hydra.sweep.subdir=a"], "named by its swept values"),
        (["train", "hydra.run.dir=a", "out=b"], "Give one of them"),
        (["train", "-m", "seed=0,1", "hydra.sweep.dir=a${seed}"], "differs between the jobs"),
        (["train", "-m", "seed=tag(log,choice(1,2))"], "a tag means nothing"),
        (["train", "search.trials=2", "model.dropout=tag(lg,interval(0.1,0.2))"], "only tag"),
        (["train", "search.trials=2", "model.batch_size=interval(4,16)"], "int(interval(a,b))"),
        (["train", "hydra/launcher=joblib", "hydra.launcher.n_jobs=1,2"], "several values"),
        (["train", "hydra/launcher=joblib", "hydra.launcher.backend=threading"], "always uses loky"),
        (["train", "hydra/launcher=submitit_local", "hydra.launcher.tasks_per_node=2"], "one task"),
        (["train", "model=sklearn", "model.estimator.C=2"], "write +model.estimator.C"),
        (["cache", "hydra.run.dir=a"], "hydra.run.dir would have no effect"),
        (["inspect", "hydra/launcher=joblib"], "train or confirm"),
    ],
)
def test_what_cannot_be_followed_is_refused(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    result = cli(*arguments)
    assert result.returncode == 1 and message in result.stderr and len(result.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_hydras_folder_is_out_and_what_holds_anyway_passes():
    idle = ["hydra.job.chdir=false", "hydra.output_subdir=null", "hydra/job_logging=disabled", "hydra.mode=RUN"]
    assert composed("train", ["hydra.run.dir=runs/${model.name}", *idle])["out"] == "runs/stft_cnn"


def test_the_users_folders_are_all_searched_and_their_hydra_settings_count(tmp_path):
    files = {
        "a/model/mine.yaml": "name: mine",
        "b/experiment/placed.yaml": "# @package _global_\nhydra: {run: {dir: one}, sweep: {dir: many}}",
        "b/experiment/swept.yaml": "# @package _global_\nhydra: {sweeper: {params: {seed: '1,2'}}}",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    folders = parse_arguments(["--config-dir", str(tmp_path / "a"), "--config-dir", str(tmp_path / "b")])[0]
    assert list(expand([*folders, "model=glob([mine,stft*])"])) == ["model-mine", "model-stft_cnn"]
    assert composed("train", [*folders, "model=mine", "experiment=placed"], multirun=True)["out"] == "many"
    with pytest.raises(PreictalError, match="train -m"):
        composed("train", [*folders, "experiment=swept"])


def test_the_last_value_of_a_setting_holds():
    assert expand(["seed=0,1", "seed=5"]) == {"job": ["seed=5"]}


@pytest.mark.parametrize(
    ("text", "space"),
    [
        ("interval(4,16)", {"low": 4, "high": 16, "log": False}),
        ("tag(log,int(interval(4,16)))", {"low": 4, "high": 16, "log": True, "whole": True}),
        ("tag(log,range(4,16))", {"low": 4, "high": 15, "log": True, "whole": True}),
        ("range(4,16,8)", {"choices": [4, 12]}),
    ],
)
def test_the_space_of_a_search(text, space):
    (overrides,) = expand(["search.trials=2", f"model.batch_size={text}", "model.dropout=choice(0.1)"]).values()
    assert composed("train", overrides)["search"]["space"] == {"batch_size": space, "dropout": {"choices": [0.1]}}
