"""The head of a CSV stream: which line names the channels, their units, and whether a column tells the time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from preictal.errors import PreictalError
from preictal.rules.channels import derivable
from preictal.runtime.inputs.csv_text import cells

SEPARATORS = ("\t", ",", ";", "|", " ")

# U+FFFD is what the micro sign of a legacy code page decodes to.
_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3}
_UNIT = "(?P<prefix>[mnu\xb5\u03bc\ufffd]?|milli|micro|nano)(?:v|volts?)"
_UNIT_CELL = re.compile(rf"[(\[]?{_UNIT}[)\]]?", re.IGNORECASE)
_UNIT_SUFFIX = re.compile(rf"\s*[(\[/_ ]{_UNIT}[)\]]?$", re.IGNORECASE)
_TIME = re.compile(
    r"(t|(date|elapsed)?[ _]?time([ _]?stamp)?s?|sec(ond)?s?|elapsed|ms|millis)([\W_].*)?", re.IGNORECASE
)
_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq[a-z]*)|sfreq|srate|fs)(?:[\W_]*hz)?\W+(\d+(?:[.,]\d+)?)\s*(k?)", re.IGNORECASE
)


@dataclass(frozen=True)
class Header:
    """Each column's label, and its microvolts per unit where the label states a unit."""

    separator: str
    labels: tuple[str, ...]
    units: tuple[float | None, ...]

    @classmethod
    def parse(cls, line: str, wanted: Sequence[str]) -> "Header | None":
        """The line as a header, if it has every wanted channel."""
        for header in _readings(line):
            if all(derivable(header.labels, label) for label in wanted):
                return header
        return None

    @property
    def time_column(self) -> int | None:
        return next((column for column, label in enumerate(self.labels) if _TIME.fullmatch(label)), None)


def unit(cell: str) -> float | None:
    """Microvolts per unit, if the cell names a unit of voltage."""
    return _microvolts(_UNIT_CELL.fullmatch(cell))


def stated_rate(line: str) -> float | None:
    """The rate in a title line such as `Sampling rate: 250 Hz`."""
    match = _RATE.search(line)
    return float(match[1].replace(",", ".")) * (1000 if match[2] else 1) if match else None


def no_header(seen: Sequence[str], wanted: Sequence[str], source: str) -> PreictalError:
    """Say what the line that comes closest to a header lacks."""
    seen = [line for line in seen if line.strip()]
    if not seen:
        return PreictalError(f"{source} is empty. It needs a header of channel labels, then one row for each sample.")
    if "\0" in seen[0] or seen[0].startswith("0       "):
        return PreictalError(f"{source} is not text. Save it as CSV, or name its format with --format.")
    headers = [header for line in seen if re.search(r"[^\W\deE]", line) for header in _readings(line)]
    lacking = [[label for label in wanted if not derivable(header.labels, label)] for header in headers]
    missing = min(lacking, key=len, default=wanted)
    if len(missing) < len(wanted):
        labels = ", ".join(filter(None, headers[lacking.index(list(missing))].labels))
        return PreictalError(
            f"{source} has no channel {', '.join(missing)}, which the model needs. It has {labels}. "
            "Correct the labels, or export a model for these channels."
        )
    return PreictalError(
        f"{source} has no header with the channels {', '.join(wanted)}; it begins {seen[0][:40]!r}. "
        "Add a row of labels, or name the columns with --channels."
    )


def _readings(line: str) -> list[Header]:
    line = line.lstrip("\ufeff")
    # numpy.savetxt, for one, writes its header as a comment.
    line = line[1:].lstrip(" ") if re.match(r"[#%][^,;\t|]", line) else line
    readings = []
    for separator in [each for each in SEPARATORS if each in line] + ["\t"]:
        if separator == " " and any(each in line for each in ",;|"):
            continue
        names = [cell.strip("'") for cell in cells(line, separator)]
        units = tuple(_microvolts(_UNIT_SUFFIX.search(name)) for name in names)
        labels = tuple(_UNIT_SUFFIX.sub("", name) for name in names)
        # Programs that want identifiers turn FP1-F7 into FP1_F7 or FP1.F7.
        hyphenated = tuple(re.sub("(?<=\\w)[ _.\u2013\u2212](?=\\w)", "-", label) for label in labels)
        readings += [Header(separator, labels, units), Header(separator, hyphenated, units)]
        readings.append(Header(separator, tuple(names), (None,) * len(names)))
    return readings


def _microvolts(match: re.Match[str] | None) -> float | None:
    return _PREFIXES.get(match["prefix"].lower(), 1.0) if match else None
