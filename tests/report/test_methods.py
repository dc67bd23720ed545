from made_up_runs import held_out, write_run

from preictal.report.methods import methods_paragraph
from preictal.scoring import evaluate_run


def test_a_changed_fit_is_told_where_a_network_was_trained(tmp_path):
    run = write_run(tmp_path / "run", [held_out()])
    evaluation = evaluate_run(run)
    run.config.update(trainer={"max_epochs": 50, "workers": 2}, datamodule={"num_workers": 2})
    assert "departed" not in methods_paragraph(evaluation)
    run.config.update(
        optimizer={"_target_": "torch.optim.SGD", "momentum": 0.9},
        scheduler={"_target_": "torch.optim.lr_scheduler.CosineAnnealingLR"},
        callbacks={"mine": {"_target_": "mine.Notes", "file": "/home/notes.txt"}},
        datamodule={"sampler": "balanced", "noise": 0.1},
        trainer={"max_epochs": 50, "gradient_clip_val": 1},
    )
    assert (
        "in the optimiser SGD (momentum=0.9); the learning-rate scheduler CosineAnnealingLR; the callback Notes; "
        "the data module (sampler=balanced); augmentation of the training windows (noise=0.1); "
        "Lightning's Trainer (gradient_clip_val=1)."
    ) in methods_paragraph(evaluation)
    (run.folder("s1") / "fold0/curve.csv").unlink()
    assert "departed" not in methods_paragraph(evaluation)
