import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from preictal.files import read_csv

RANDOM = np.random.default_rng(0)
NAMES = [f"{subject}_test_segment_{at:04}.mat" for subject in ("Dog_1", "Patient_2") for at in range(1, 41)]
LABELS, PUBLIC = RANDOM.integers(0, 2, 80), RANDOM.random(80) < 0.4
SCORES = (RANDOM.random(80) + 0.3 * LABELS).round(1)  # with ties, and above 1
BOARDS = np.where(PUBLIC, "Public", "Private")


def lines(header, form, *columns):
    return header + "".join(form.format(*row) for row in zip(*columns, strict=True))


SUBMISSION = lines("clip,preictal\n", "{},{}\n", NAMES[::-1], SCORES[::-1])
KEY = lines("clip,preictal\n", "{}, {}\n", NAMES, LABELS)


@pytest.fixture
def score(cli, tmp_path):
    def run(submission=SUBMISSION, key=KEY):
        for name, text in (("submission", submission), ("key", key)):
            (tmp_path / f"{name}.csv").write_bytes(text.encode())
        result = cli("score", *(f"{name}={tmp_path / name}.csv" for name in ("submission", "key")), f"out={tmp_path}/o")
        return result, [] if result.returncode else read_csv(tmp_path / "o/summary.csv")

    return run


@pytest.mark.parametrize(
    ("submission", "key"),
    [
        (SUBMISSION, KEY),
        (SUBMISSION.partition("\n")[2], lines("", "{},{},,x{}\r\n", NAMES, LABELS, range(80))),
        (SUBMISSION.replace(",", ";").replace(".", ",").replace(",mat", ""), lines("", "{},{},7,0.5\n", NAMES, LABELS)),
    ],
)
def test_the_aucs_are_scikit_learns(score, tmp_path, submission, key):
    result, rows = score(submission, key)
    parts = {"Dog_1": slice(40), "Patient_2": slice(40, None), "all": slice(None)}
    expected = {name: pytest.approx(roc_auc_score(LABELS[part], SCORES[part])) for name, part in parts.items()}
    assert {row["subject"]: float(row["auc"]) for row in rows} == expected, result.stderr
    assert not rows[-1]["auc_public"] and "One AUC over all 80 clips" in (tmp_path / "o/report.html").read_text()


@pytest.mark.parametrize("header", ["image,class,usage\n", ""])
def test_melbournes_renamed_clips_and_both_boards(score, header):
    places = [(patient, at) for patient in (1, 3) for at in range(1, 41)]
    submission = lines("File,Class\n", "new_{0[0]}_{0[1]}.mat,{1}\n", places, SCORES)
    _, rows = score(submission, lines(header, "Pat{0[0]}Test_{0[1]}_0,{1},{2}\n", places, LABELS, BOARDS))
    assert [row["subject"] for row in rows] == ["Patient_1", "Patient_3", "all"]
    for name, part in (("auc_public", PUBLIC), ("auc_private", ~PUBLIC)):
        assert float(rows[-1][name]) == pytest.approx(roc_auc_score(LABELS[part], SCORES[part]))


def test_a_submission_is_judged_by_its_scores_and_not_by_labels_beside_them(score):
    both = lines("clip,preictal,probability\n", "{},{},{}\n", NAMES, LABELS, 1 - LABELS)
    assert [score(both, key)[1][-1]["auc"] for key in (KEY, both)] == ["0.0", "0.0"]


def test_subjects_may_share_clip_names_and_a_key_may_have_words_and_ignored_clips(score):
    places = [(at % 40, "ab"[at // 40]) for at in range(80)]
    usage = ["Ignored", "later", *(f"{each}." for each in BOARDS[2:])]
    result, rows = score(
        lines("clip,subject,preictal\n", "{0[0]},{0[1]},{1}\n", places, SCORES),
        lines("clip,subject,class,usage\n", "{0[0]:03},{0[1]},{1},{2}\n", places, LABELS == 1, usage),
    )
    assert float(rows[-1]["auc"]) == pytest.approx(roc_auc_score(LABELS[1:], SCORES[1:]))
    assert float(rows[-1]["auc_public"]) == pytest.approx(roc_auc_score(LABELS[2:][PUBLIC[2:]], SCORES[2:][PUBLIC[2:]]))
    assert "1 clips are neither public nor private" in result.stdout and [row["subject"] for row in rows] == [
        *"ab",
        "all",
    ]


def test_surplus_and_unlabelled_clips_are_named_and_left_out(score):
    result, rows = score(SUBMISSION + "extra.mat,0.5\n", KEY.replace(f"{NAMES[0]}, {LABELS[0]}", f"{NAMES[0]},"))
    assert "not in the key: extra.mat" in result.stdout and f"left out: {NAMES[0]}" in result.stdout
    assert float(rows[-1]["auc"]) == pytest.approx(roc_auc_score(LABELS[1:], SCORES[1:]))


@pytest.mark.parametrize(
    ("submission", "key", "message"),
    [
        (SUBMISSION.replace(NAMES[3], "other"), KEY, f"lacks 1 clips of the key: {NAMES[3]}"),
        (SUBMISSION + f"{NAMES[5]},0.1\n", KEY, f"line 82: 1 clips are repeated: {NAMES[5]}"),
        (SUBMISSION, KEY + f"{NAMES[5]},0\n", "key.csv, line 82"),
        (KEY, SUBMISSION, "swapped"),
        (SUBMISSION + "last,\n", KEY, "line 82: score '' is empty"),
    ],
)
def test_a_faulty_entry_gets_one_message(score, tmp_path, submission, key, message):
    result, _ = score(submission, key)
    assert result.returncode == 1 and message in result.stderr and not (tmp_path / "o").exists()
