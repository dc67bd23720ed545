"""Small recordings in the formats of other makers, byte by byte or through the maker's own library.

Each writer takes `(path, microvolts, ...)` with two channels of whole numbers, and gives the path to open.
"""

import struct
from datetime import UTC, datetime

import numpy as np
import scipy.io
from edf_writer import START

RATE = 100
LABELS = ("C3", "CZ")


def brainvision(path, microvolts, markers, *, code_page="utf-8", labels=LABELS, reference="", extra=""):
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]",
        f"DataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\nDataFormat=BINARY\nNumberOfChannels=2",
        f"SamplingInterval={1e6 / RATE}\n{extra or 'DataOrientation=MULTIPLEXED'}",
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]",
        *(f"Ch{number}={label},{reference},0.5,uV" for number, label in enumerate(labels, 1)),
    ]
    path.write_bytes("\r\n".join(lines).encode(code_page))
    rows = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    rows += [f"Mk{number}={marker}" for number, marker in enumerate(markers, 1)]
    path.with_suffix(".vmrk").write_bytes("\r\n".join([*rows, ""]).encode(code_page))
    (2 * microvolts.T).astype("<i2").tofile(path.with_suffix(".eeg"))
    return path


def segment(stored_s, moment):
    return f"New Segment,,{round(stored_s * RATE) + 1},1,0" + (f",{moment:%Y%m%d%H%M%S%f}" if moment else "")


def nihon_kohden(path, microvolts, blocks, log=()):
    """`blocks` are (seconds, start), and `log` (stored second, bytes)."""
    version, control = b"EEG-1100A V01.00", 0x200
    content = bytearray(version.ljust(0x81, b"\0") + version + struct.pack("<BI", 1, control)).ljust(0x17FE, b"\0")
    content[control + 17], first = len(blocks), 0
    digital = np.vstack([np.round(microvolts * 65535 / 6399.902), np.zeros(microvolts.shape[1])]) + 0x8000
    for index, (seconds, start) in enumerate(blocks):
        content[control + 18 + 20 * index : control + 22 + 20 * index] = struct.pack("<I", len(content))
        clock = bytes.fromhex(f"{start:%y%m%d%H%M%S}")
        content += struct.pack("<B19x6sHI6xBB9xB9x", 1, clock, 0xC000 | RATE, 10 * seconds, 2, 4, 17)
        content += digital[:, first : (first := first + seconds * RATE)].T.astype("<u2").tobytes()
    path.write_bytes(content)
    entries = [text.ljust(20, b"\0") + b"00%02d%02d" % divmod(second, 60) for second, text in log]
    head = version.ljust(0x91, b"\0") + struct.pack("<BI", 1, 0x400)
    block = struct.pack("<x16sxBx", version, len(log)) + b"".join(entry.ljust(45, b"\0") for entry in entries)
    path.with_suffix(".LOG").write_bytes(head.ljust(0x400, b"\0") + block)
    return path


def persyst(path, microvolts, sample_times=(), comments=(), code_page="utf-8"):
    lines = [
        f"[FileInfo]\nFile={path.stem}.dat\nFileType=Interleaved\nSamplingRate={RATE}\nHeaderLength=0",
        "Calibration=0.25\nWaveformCount=2\nDataType=7\n[ChannelMap]\nC3-Ref=1\nCz-Ref=2",
        f"[Patient]\nSex=f\nHand=r\nBirthDate=01/02/70\nTestDate={START:%Y.%m.%d}\nTestTime={START:%H:%M:%S}",
        "[SampleTimes]",
        *(f"{round(stored_s * RATE)}={clock_s}" for stored_s, clock_s in sample_times),
        "[Comments]",
        *(f"{onset_s},{duration_s},0,65536,{text}" for onset_s, duration_s, text in comments),
    ]
    path.write_bytes("\n".join(lines).encode(code_page))
    (4 * microvolts.T).astype("<i4").tofile(path.with_suffix(".dat"))
    return path


def eeglab(path, microvolts, events):
    """`events` are (type, latency, duration), in samples counted from 1."""
    fields = {
        "data": path.with_suffix(".fdt").name,
        **{"nbchan": 2.0, "pnts": float(microvolts.shape[1]), "trials": 1.0, "srate": float(RATE), "xmin": 0.0},
        "chanlocs": np.array([(label,) for label in LABELS], [("labels", object)]),
        "event": np.array(events, [("type", object), ("latency", object), ("duration", object)]),
    }
    scipy.io.savemat(path, {"EEG": fields}, appendmat=False)
    microvolts.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    return path


def gdf(path, microvolts, events):
    """Version 2.20. `events` are (stored second, code)."""
    days = (START - datetime(1, 1, 1)).total_seconds() / 86_400 + 367
    records = microvolts.shape[1] // RATE
    general = b"GDF 2.20".ljust(168, b"\0") + struct.pack("<Q8xH50xqIIH2x", round(days * 2**32), 3, records, 1, 1, 2)
    signals = b"".join(label.encode().ljust(16) for label in LABELS) + bytes(2 * 86) + struct.pack("<2H", 4275, 4275)
    signals += struct.pack("<8d", *[-32767.0] * 2, *[32767.0] * 2, *[-32767.0] * 2, *[32767.0] * 2)
    signals = (signals + bytes(2 * 80) + struct.pack("<4i", RATE, RATE, 3, 3)).ljust(512, b"\0")
    stored = microvolts.reshape(2, records, RATE).transpose(1, 0, 2).astype("<i2").tobytes()
    table = struct.pack("<BHxf", 1, len(events), RATE)
    table += b"".join(struct.pack("<I", second * RATE + 1) for second, _ in events)
    path.write_bytes(general + signals + stored + table + b"".join(struct.pack("<H", code) for _, code in events))
    return path


def neuroscan(path, microvolts, events):
    """`events` are (stored second, code, flags)."""
    content = bytearray(900 + 2 * 75)
    first, stored = len(content), microvolts.T.astype("<i2").tobytes()
    struct.pack_into("10s12s", content, 225, f"{START:%m/%d/%y}".encode(), f"{START:%H:%M:%S}".encode())
    struct.pack_into("<H4xH", content, 370, 2, RATE)
    struct.pack_into("<i18xi", content, 864, microvolts.shape[1], first + len(stored))
    for index, label in enumerate(LABELS):
        struct.pack_into("<10s9x2f32xf8xf", content, 900 + 75 * index, label.encode(), index, 2 * index, 204.8, 1)
    table = [struct.pack("<HxBI", code, flags, first + 4 * second * RATE) for second, code, flags in events]
    path.write_bytes(content + stored + struct.pack("<BII", 1, 8 * len(table), 0) + b"".join(table))
    return path


def blackrock(path, microvolts, packets):
    """Version 2.3. `packets` are (seconds, time stamp in seconds)."""
    moment = (START.year, START.month, 0, START.day, START.hour, 0, 0, 0)
    content = struct.pack("<8s2BI272x2I8HI", b"NEURALCD", 2, 3, 314 + 2 * 66, 30_000 // RATE, 30_000, *moment, 2)
    for number, label in enumerate(LABELS, 1):
        content += struct.pack("<2sH16s2x4h16s20x", b"CC", number, label.encode(), -8000, 8000, -8000, 8000, b"uV")
    first = 0
    for seconds, stamp_s in packets:
        content += struct.pack("<BII", 1, stamp_s * 30_000, seconds * RATE)
        content += microvolts[:, first : (first := first + seconds * RATE)].T.astype("<i2").tobytes()
    path.write_bytes(content)
    return path


def nicolet(path, microvolts):
    path.with_suffix(".head").write_text(
        f"start_ts={START}.000\nnum_samples={microvolts.shape[1]}\nsample_freq={RATE}\nconversion_factor=0.5\n"
        f"num_channels=2\nelec_names=[{','.join(LABELS)}]\n"
    )
    (2 * microvolts.T).astype("<i2").tofile(path)
    return path


def nedf(path, microvolts):
    start_ms = round(START.replace(tzinfo=UTC).timestamp() * 1000)
    header = (
        f"<nedf><NEDFversion>1.4</NEDFversion><StepDetails><StartDate_firstEEGTimestamp>{start_ms}"
        "</StartDate_firstEEGTimestamp></StepDetails><NumberOfChannelsOfAccelerometer>3"
        "</NumberOfChannelsOfAccelerometer><EEGSettings><TotalNumberOfChannels>2</TotalNumberOfChannels>"
        f"<EEGSamplingRate>{RATE}</EEGSamplingRate><EEGMontage><a>C3</a><b>CZ</b></EEGMontage>"
        f"<NumberOfRecordsOfEEG>{microvolts.shape[1]}</NumberOfRecordsOfEEG></EEGSettings></nedf>"
    )
    digital = np.ascontiguousarray(np.round(microvolts.T * 8388607 / 400_000), ">i4")
    samples = np.pad(digital.view(np.uint8).reshape(-1, 2, 4)[:, :, 1:].reshape(-1, 6), ((0, 0), (0, 4)))
    path.write_bytes(header.encode().ljust(10_240, b"\0") + np.pad(samples.reshape(-1, 50), ((0, 0), (6, 0))).tobytes())
    return path


def mff(path, microvolts, epochs):
    """`epochs` are (seconds, seconds of pause before). The net has 32 sensors and the vertex."""
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    writer, signal, first = Writer(str(path)), BinWriter(RATE), 0
    for seconds, pause_s in epochs:
        block = microvolts[:, first : (first := first + seconds * RATE)]
        signal.add_block(np.pad(block, ((0, 31), (0, 0))).astype(np.float32), pause_s * 1_000_000 or None)
    writer.addxml("fileInfo", recordTime=START.replace(tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signal)
    writer.write()
    return path


def mef(path, microvolts, segments, notes):
    """`segments` are (seconds, start in seconds), and `notes` (seconds from the start, text)."""
    from pymef.mef_session import MefSession

    session = MefSession(str(path), "", read_metadata=False, new_session=True)
    origin_us = round(START.replace(tzinfo=UTC).timestamp() * 1e6)
    for label, values in zip(LABELS, microvolts, strict=True):
        first = 0
        for number, (seconds, start_s) in enumerate(segments):
            limits_us = origin_us + start_s * 10**6, origin_us + (start_s + seconds) * 10**6
            signal = {"sampling_frequency": RATE, "units_conversion_factor": 1.0, "units_description": b"uV"}
            signal["start_sample"] = first
            session.write_mef_ts_segment_metadata(
                label, number, "", "", *limits_us, signal, {"recording_time_offset": 0}
            )
            stored = values[first : (first := first + seconds * RATE)].astype(np.int32)
            session.write_mef_ts_segment_data(label, number, "", "", RATE, stored)
    records = [{"type": "Note", "time": origin_us + at_s * 10**6, "text": text} for at_s, text in notes]
    session.write_mef_records("", "", origin_us, limits_us[1], 0, records)
    return path
