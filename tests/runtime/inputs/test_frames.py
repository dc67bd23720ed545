import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from runtime.tiny import cut, eeg

from preictal.runtime.inputs.frames import Frames
from preictal.runtime.inputs.stream import Fault

STEPS = (eeg("-+") * 10).astype(int)
SYNC = b"\xa5\x5a"
DATA = b"".join(SYNC + struct.pack("<3h", *row) for row in STEPS.T)


def read(data, sizes=(10**6,), number="int16", sync=SYNC):
    rows, faults = [], []
    for item in Frames(number, 3, [0, 1, 2], 0.5, sync).read(cut(data, sizes)):
        if isinstance(item, Fault):
            faults.append(len(rows))
        elif item is not None:
            rows += [None if np.isnan(row).all() else (row * 2).tolist() for row in item.T]
    return rows, faults


@pytest.mark.parametrize(("number", "code"), [("int16", "h"), ("int32", "i"), ("float32", "f")])
def test_plain_frames(number, code):
    data = b"".join(struct.pack(f"<3{code}", *row) for row in STEPS.T)
    assert read(data, [5], number, b"") == (STEPS.T.tolist(), [])
    assert read(data[:-1], [5], number, b"") == (STEPS.T.tolist()[:-1], [STEPS.shape[1] - 1])


def test_port_opened_within_a_frame():
    assert read(DATA[3:]) == (STEPS.T.tolist()[1:], [])


@pytest.mark.parametrize("data", [DATA[:83] + DATA[84:], DATA[:83] + b"!" + DATA[83:]], ids=["lost", "added"])
def test_slipped_byte_costs_one_frame_and_keeps_the_grid(data):
    rows = STEPS.T.tolist()
    assert read(data) == ([*rows[:10], None, *rows[11:]], [10])


def test_wrong_sync_word_gives_faults_and_no_values():
    rows, faults = read(DATA, sync=b"\xaa\x55")
    assert set(rows) == {None} and len(faults) > 100


@given(
    st.lists(st.tuples(st.integers(0, len(DATA)), st.integers(0, 30), st.just(SYNC) | st.binary(max_size=30))),
    st.lists(st.integers(1, 40), min_size=1, max_size=4),
)
def test_frames_read_alike_in_any_chunks(edits, sizes):
    data = DATA
    for at, removed, added in edits:
        data = data[:at] + added + data[at + removed :]
    assert read(data, sizes) == read(data)
