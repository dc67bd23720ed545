"""Made-up subjects in Siena's layout."""

from datetime import datetime

from edf_writer import Channel, write_edf

ELECTRODES = "Fp1 F3 C3 P3 O1 F7 T3 T5 Fz CZ Pz FP2 F4 C4 P4 O2 F8 T4 T6".split()  # noqa: SIM905
LABELS = ["1", *(f"EEG {name}" for name in ELECTRODES), "EKG EKG", "SPO2", "EEG P9"]


def clock(seconds):
    return f"{seconds // 3600 % 24:02}.{seconds // 60 % 60:02}.{seconds % 60:02}"


def write_file(root, name, start, seconds, channels=None):
    """Without `channels`, a sparse file of the full length."""
    start = datetime.strptime(f"2016 {start}", "%Y %H.%M.%S")
    if channels:
        return write_edf(root / name[:4] / name, channels, start)
    return write_edf(root / name[:4] / name, [Channel(label, 2) for label in LABELS], start, seconds=seconds)


def block(number, name, start, end, onset, offset):
    return (
        f"Seizure n {number}\nFile name: {name}\nRegistration start time: {start}\nRegistration end time:  {end}\n"
        f"Seizure start time: {onset}\nSeizure end time: {offset}\n\n"
    )


def write_list(root, subject, text, encoding="utf-8"):
    names = ("1" if name == "O1" else name for name in ELECTRODES)
    channels = "".join(f"Channel {number}: {name}   \r\n" for number, name in enumerate(names, 1))
    head = f"{subject}\n\nData Sampling Rate: 512 Hz\n\nChannels in EDF files:\n{channels}\n\n"
    path = root / subject / f"Seizures-list-{subject}.txt"
    path.write_bytes((head + text).encode(encoding))
    return path


def by_file(subject):
    """Each seizure as its file's name, and its onset and end within that file."""
    found = []
    for seizure in subject.seizures:
        file = [each for each in subject.recordings if each.start_s <= seizure.onset_s][-1]
        found.append((file.name, seizure.onset_s - file.start_s, seizure.end_s - file.start_s))
    return found
