"""Made-up subjects in SWEC's two layouts."""

import h5py
import hdf5plugin
import numpy as np
from scipy.io import savemat


def write_hdf5(root, name, parts, rate, seizures, *, virtual=True, pointing_to=None, column=False):
    """`parts` are arrays, or the shapes of parts without a stored sample."""
    folder = root / name
    folder.mkdir(parents=True, exist_ok=True)
    shapes = [getattr(part, "shape", part) for part in parts]
    edges = np.cumsum([0, *(shape[1] for shape in shapes)]).tolist()
    layout = h5py.VirtualLayout((shapes[0][0], edges[-1]), "f4")
    for number, (part, shape) in enumerate(zip(parts, shapes, strict=True), 1):
        with h5py.File(folder / f"{name}_part_{number}.h5", "w") as file:
            file.attrs["sampling_rate"] = rate
            chunks = (shape[0], min(shape[1], 180 * rate))
            data = None if isinstance(part, tuple) else part
            file.create_dataset("data/ieeg", shape, "f4", data, chunks=chunks, **hdf5plugin.Blosc("lz4hc"))
        source = h5py.VirtualSource(f"{pointing_to or name}_part_{number}.h5", "data/ieeg", shape)
        layout[:, edges[number - 1] : edges[number]] = source
    with h5py.File(folder / f"{name}_total.h5", "w") as file:
        file.attrs.update(sampling_rate=[rate] if column else rate, channels=shapes[0][0])
        group = file.create_group("data")
        if virtual:
            group.create_virtual_dataset("ieeg", layout)
        else:
            group.create_dataset("ieeg", layout.shape, "f4", chunks=True)
        table = np.array([tuple(each) for each in seizures], [("onsets", "f8"), ("offsets", "f8")])
        group["seizures"] = table[:, None] if column else table
    return folder


def write_mat(root, name, hours, rate, seizures, compressed=False):
    """`hours` holds arrays by their number."""
    folder = root / name
    folder.mkdir(parents=True, exist_ok=True)
    for number, signal in hours.items():
        savemat(folder / f"{name}_{number}h.mat", {"EEG": signal}, do_compression=compressed)
    begin, end = np.reshape(seizures, (-1, 2)).T[:, :, None]
    savemat(folder / f"{name}_info.mat", {"fs": np.uint16(rate), "seizure_begin": begin, "seizure_end": end})
    return folder


def write(layout, root, name, signal, rate, seizures, **options):
    """One signal in either layout, in files of an hour."""
    pieces = np.split(signal, range(3600 * rate, signal.shape[1], 3600 * rate), axis=1)
    if layout == "hdf5":
        return write_hdf5(root, name, pieces, rate, seizures, **options)
    return write_mat(root, name, dict(enumerate(pieces, 1)), rate, seizures, **options)
