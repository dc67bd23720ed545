import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from preictal.errors import PreictalError
from preictal.formats.arrays import mat_variables, npy_array


@given(
    st.sampled_from(["i1", "u1", "i2", "u2", "i4", "i8", "f4", "f8"]),
    st.integers(1, 5),
    st.sampled_from([1, 3, 700, 150_001]),
    st.booleans(),
    st.integers(0, 1),
)
def test_reads_what_scipy_writes(tmp_path_factory, dtype, channels, samples, packed, time_axis):
    path = tmp_path_factory.mktemp("mat") / "a.mat"
    signal = (np.arange(channels * samples) % 101).reshape(channels, samples).astype(dtype)
    fields = {"data": signal if time_axis else signal.T, "rate": 399.5, "names": np.array(["a", "bä"], object)}
    savemat(path, {"first": "text", "clip": fields, "rows": np.array(["C3", "Cz"])}, do_compression=packed)
    found = mat_variables(path)
    assert (found["first"], found["rows"], found["clip"]["names"]) == ("text", ["C3", "Cz"], ["a", "bä"])
    assert found["clip"]["rate"].values == (399.5,)
    cut = found["clip"]["data"].read(path, time_axis, samples // 3, samples)
    np.testing.assert_array_equal(cut, signal[:, samples // 3 :])


@given(st.booleans(), st.integers(116, 500), st.binary(max_size=4), st.booleans())
def test_damage_gives_a_message_and_never_a_crash(tmp_path_factory, packed, place, junk, cut):
    path = tmp_path_factory.mktemp("mat") / "a.mat"
    savemat(path, {"clip": {"data": np.arange(40.0), "names": np.array(["a"], object)}}, do_compression=packed)
    content = path.read_bytes()
    path.write_bytes(content[:place] + junk + (b"" if cut else content[place + len(junk) :]))
    try:
        assert isinstance(mat_variables(path), dict)
    except PreictalError as error:
        assert "a.mat" in str(error)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("claim", ["shape", "bytes"])
def test_an_absurd_mat_header_is_refused(tmp_path, packed, claim):
    savemat(tmp_path / "a.mat", {"data": np.zeros((3, 7))})
    content = (tmp_path / "a.mat").read_bytes()
    old, new = {"shape": ((3, 7), (2**30, 2**30)), "bytes": ((9, 168), (9, 2**32 - 8))}[claim]
    body = content[128:].replace(struct.pack("<II", *old), struct.pack("<II", *new))
    if packed:
        body = struct.pack("<II", 15, len(zlib.compress(body))) + zlib.compress(body)
    (tmp_path / "a.mat").write_bytes(content[:128] + body)
    with pytest.raises(PreictalError, match=r"a\.mat cannot be read: it claims"):
        mat_variables(tmp_path / "a.mat")


def test_a_wrong_checksum_is_refused_unless_waived(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"data": np.arange(900.0)}, do_compression=True)
    path.write_bytes(path.read_bytes()[:-4] + b"\1\2\3\4")
    array = mat_variables(path)["data"]
    with pytest.raises(PreictalError, match="incorrect data check"):
        array.read(path, 1, 0, 900)
    np.testing.assert_array_equal(array.read(path, 1, 0, 900, verify=False)[0], np.arange(900))


def test_version_7_3_is_named(tmp_path):
    (tmp_path / "a.mat").write_bytes(bytes(124) + b"\0\2IM" + bytes(400))
    with pytest.raises(PreictalError, match="-v7"):
        mat_variables(tmp_path / "a.mat")


def test_npy_in_any_order_but_no_pickle_and_no_absurd_shape(tmp_path):
    path, signal = tmp_path / "a.npy", np.arange(60).reshape(3, 20)
    for stored in (signal, np.asfortranarray(signal), signal.astype(">f8")):
        np.save(path, stored)
        np.testing.assert_array_equal(npy_array(path).read(path, 1, 2, 9), signal[:, 2:9])
    np.save(path, np.array([{}], object))
    with pytest.raises(PreictalError, match="not plain numbers"):
        npy_array(path)
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**9)})
    with pytest.raises(PreictalError, match="claims 8,000,000,000,000,000 bytes"):
        npy_array(path)
