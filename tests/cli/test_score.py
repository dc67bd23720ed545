import numpy as np
import pytest
from made_up_runs import held_out, write_run

from preictal.files import read_csv, read_json
from preictal.protocol.labels import Labels
from preictal.report import write_results
from preictal.scoring import evaluate_run

SCORES, SEIZURES = "time_s,probability\n30,0.1\n60,0.2\n90,0.3\n", "onset_s,end_s\n500,560\n"


@pytest.fixture
def score(cli, tmp_path):
    def run(scores=SCORES, seizures=SEIZURES, *settings):
        for name, text in (("scores", scores), ("seizures", seizures)):
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        files = [f"{name}={tmp_path / name}.csv" for name in ("scores", "seizures")]
        return cli("score", *files, f"out={tmp_path / 'out'}", *settings)

    return run


def test_a_runs_own_tables_give_the_runs_figures(score, tmp_path):
    labels = Labels(interictal_before_s=7200, interictal_after_s=7000)
    run = write_run(tmp_path / "run", [held_out(skill=2.9)], labels=labels)
    write_results(evaluate_run(run), run.path)
    tables = [(run.folder("s1") / name).read_text() for name in ("scores.csv", "seizures.csv")]
    score(*tables, "labels.interictal_before_s=7200", "labels.interictal_after_s=7000", "synthetic=true")
    ours, theirs = (read_csv(out / "summary.csv")[-1] for out in (run.path, tmp_path / "out"))
    assert theirs.pop("caveats") == "made elsewhere; synthetic"
    assert theirs["verdict"] == "unconfirmed"
    assert 0 < int(ours["predicted"]) < 4 and theirs.items() <= ours.items()


def test_subjects_may_be_interleaved_and_have_their_own_steps(score, tmp_path):
    rows = [
        f"{name},{step * index + 900 * (index > 5):.3f},0"
        for index in range(9)
        for name, step in (("a", 2), ("b", 0.4))
    ]
    result = score("\n".join(["subject,time_s,probability", *rows]), "subject,onset_s,end_s\na,950,960\nC,5,6\n")
    assert read_json(tmp_path / "out" / "score.json")["step_s"] == {"a": 2, "b": 0.4}
    assert [row["status"] for row in read_csv(tmp_path / "out" / "summary.csv")] == ["ok", "ok", "skipped", "ok"]
    assert (
        "C: It has seizures in seizures.csv and no row" in result.stdout and "b: No seizure is listed" in result.stdout
    )


def test_names_that_a_spreadsheet_has_altered_are_matched(score, tmp_path):
    def scores(*names):
        return "\n".join(["subject,time_s,probability", *(f"{name},{t},0" for name in names for t in (30, 60))])

    result = score(scores("012", "Dog_1", "3"), "subject,onset_s,end_s\n12,50,60\nDOG 1,50,60\n003,5,6\n012,1,2\n")
    assert [row["subject"] for row in read_csv(tmp_path / "out" / "summary.csv")] == ["012", "Dog_1", "3", "all"]
    assert len(read_csv(tmp_path / "out/012/seizures.csv")) == 2
    assert "12 is taken for 012" in " ".join(result.stdout.split())
    assert "line 2: subject '7' could be 007 or 07" in score(scores("07", "007"), "subject,onset_s,end_s\n7,5,6").stderr


def test_tables_on_different_clocks_are_remarked_on(score):
    assert "count seconds from one moment" in score(SCORES, "onset_s,end_s\n1700000000,1700000060\n").stdout


@pytest.mark.parametrize(
    ("scores", "seizures", "message"),
    [
        (SCORES + "45,0.1\n", SEIZURES, "scores.csv, line 5: time_s '45' is out of order"),
        (SCORES + "90,0.1\n", SEIZURES, "scores.csv, line 5: time_s '90' is repeated"),
        (SCORES + "120,1.2\n150,-1\n", SEIZURES, "line 5: probability '1.2' is outside 0 to 1 (the first of 2"),
        (SCORES + "120,nan\n", SEIZURES, "line 5: probability 'nan' is not a number"),
        ("time_s,probability\n", SEIZURES, "no rows"),
        ("t,p\n1,0\n", SEIZURES, "time_s, probability"),
        (SCORES, "onset_s,end_s\n500,60\n", "seizures.csv, line 2: end_s '60' is before the onset"),
        (SCORES, SEIZURES + "500,560\n", "seizures.csv, line 3: onset_s '500' is repeated"),
        (SCORES, "subject,onset_s,end_s\na,1,2\nb,1,2\n", "scores.csv has no column subject"),
        ("subject,time_s,probability\nall,1,0\n", SEIZURES, "Rename the subject"),
    ],
)
def test_a_bad_table_gets_one_message(score, tmp_path, scores, seizures, message):
    result = score(scores, seizures)
    assert result.returncode == 1 and message in result.stderr and result.stderr.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_a_table_of_the_users_is_not_written_over(score, tmp_path):
    theirs = tmp_path / "out" / "subject" / "seizures.csv"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("mine")
    assert "score did not write it" in score().stderr and theirs.read_text() == "mine"


@pytest.mark.parametrize(
    ("before_s", "after_s", "verdict"),
    [
        (0, 0, "better than chance"),
        (14_400, 14_400, "unconfirmed"),
        (3600, 0, "unconfirmed"),
        (0, 7200, "unconfirmed"),
        (300, 360, "unconfirmed"),
    ],
)
def test_scores_that_leave_out_the_hours_around_seizures_are_unconfirmed(score, tmp_path, before_s, after_s, verdict):
    time_s, onsets_s = np.arange(30, 400_000, 30), np.arange(50_000, 400_000, 50_000)
    until_s = onsets_s[:, None] - time_s
    preictal = ((until_s >= 300) & (until_s <= 2100)).any(axis=0)
    kept = preictal | ~((until_s < before_s) & (until_s >= -after_s)).any(axis=0)
    kept &= (time_s < 140_000) | (time_s > 147_800)  # a gap of the recording's own, just before one span
    rows = "".join(f"a,{at},{int(high)}\n" for at, high in zip(time_s[kept], preictal[kept], strict=True))
    rows += "".join(f"calm,{at},0\n" for at in range(30, 9000, 30))  # without a seizure, it has no say in this
    seizures = "".join(f"a,{at},{at + 60}\n" for at in onsets_s)
    result = score("subject,time_s,probability\n" + rows, "subject,onset_s,end_s\n" + seizures)
    row = read_csv(tmp_path / "out/summary.csv")[-1]
    assert (row["predicted"], row["verdict"], bool(row["auc_all_time"])) == ("7", verdict, before_s + after_s == 0)
    assert ("leave out the hours around seizures" in result.stdout) == (verdict == "unconfirmed")
