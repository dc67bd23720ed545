from collections import defaultdict
from unittest.mock import MagicMock

import pytest
from made_up_runs import held_out, write_run

from preictal.scoring import evaluate_run
from preictal.tracking import Logger, tracker


@pytest.fixture
def sent(monkeypatch):
    """A stand-in for each subject's W&B run."""
    sessions = defaultdict(lambda: MagicMock(summary={}, offline=False, disabled=False))

    def opened(logger, folder, job_type, config, **details):
        session = sessions[job_type]
        session.__enter__.return_value, session.config = session, config
        return session

    monkeypatch.setattr(tracker, "wandb_run", opened)
    monkeypatch.setattr(tracker, "wandb_service", MagicMock())
    return sessions


def test_a_subject_gets_the_studys_verdict_or_none(sent, tmp_path):
    results = [held_out(name, onsets_h=(10,), hours=30) for name in ("s1", "s2", "s3")]
    run = write_run(tmp_path / "run", results)
    evaluation = evaluate_run(run)
    alone = evaluate_run(write_run(tmp_path / "alone", results[1:2])).summary[0]
    assert evaluation.summary[1]["verdict"] == "not shown" != alone["verdict"]

    sender = Logger(name="wandb", bundle=False).tracker()
    sender.subject_done(run, "s1")
    sender.run_done(evaluation)
    assert sent["s1"].summary["predicted"] == 1 and not {"verdict", "p_surrogate_holm"} & set(sent["s1"].summary)
    for name in ("verdict", "p_surrogate_holm"):
        assert sent["s2"].summary[name] == evaluation.summary[1][name]
    for name, verdicts in {"s1": [None], "all": [row["verdict"] for row in evaluation.summary]}.items():
        assert sent[name].log.call_args.args[0]["summary"].get_column("verdict") == verdicts


def test_the_state_of_a_callback_is_not_sent(sent, tmp_path):
    run = write_run(tmp_path / "run", [held_out()])
    run.config["callbacks"] = {"0": {"_target_": "mine.Notify", "_object_": {"patient": "Doe"}}}
    Logger(name="wandb", bundle=False).tracker().run_done(evaluate_run(run))
    assert sent["s1"].config["callbacks"] == {"0": {"_target_": "mine.Notify"}}
