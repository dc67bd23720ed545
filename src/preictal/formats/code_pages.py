"""Labels and remarks that a recorder wrote in the code page of its Windows, without saying which."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from preictal.tables.files import Grid

_CYRILLIC = "приступ|припад|судорог|судом|напад|эпилеп|пристъп"
#: A file's few words are too few for statistics. But no other code page turns bytes into these, which mean a seizure.
_TELLTALES = {
    "gb18030": "发作|癫痫|抽搐",
    "cp932": "発作|てんかん|痙攣|けいれん",
    "cp950": "發作|癲癇|抽搐",
    "cp949": "발작|경련|뇌전증",
    "cp1251": _CYRILLIC,
    "koi8_r": _CYRILLIC,
    "cp866": _CYRILLIC,
    "cp1253": "κρίσ|κριση|επιληπ|σπασμ",
    "cp1254": "başlang|bitiş|nöbeti? baş",
    "cp1250": "początek|začátek|začiatok|početak|criză|křeč",
    "cp1255": "פרכוס|התקף",
    "cp1256": "نوبة|تشنج",
    "cp874": "ชัก",
}
CODE_PAGES = ("utf-8", "cp1252", *_TELLTALES, "cp437", "mac_roman")


def decode_all(texts: Sequence[bytes], what: str) -> tuple[list[str], list[str]]:
    """The texts of one file, and a note if their code page had to be guessed. `what` names them in that note."""
    decoded = {text: _unicode(text) for text in texts}
    legacy = [text for text, found in decoded.items() if found is None]
    notes = []
    if legacy:
        guessed = _guess(legacy)
        decoded |= zip(legacy, guessed, strict=True)
        notes.append(
            f"its {what} are not UTF-8, so their code page is a guess, which gives {guessed[0][:40]!r}. "
            "If that is garbled, use it in settings as it stands here, or export the file in UTF-8."
        )
    return [(decoded[text] or "").strip() for text in texts], notes


def _unicode(text: bytes) -> str | None:
    try:
        found = codecs.getincrementaldecoder("utf-8-sig")().decode(text)
    except UnicodeDecodeError:
        return None
    # A field of fixed width can end within a character. After plain ASCII, that is likelier an accented letter.
    return found if text.isascii() or not found.isascii() or text.startswith(codecs.BOM_UTF8) else None


def _guess(texts: list[bytes]) -> list[str]:
    sample = b"\n".join(texts)
    for code_page, words in _TELLTALES.items():
        if re.search(words, sample.decode(code_page, "replace"), re.IGNORECASE):
            return [text.decode(code_page, "replace") for text in texts]
    lines = [text.decode("ascii", "surrogateescape") for text in texts]
    return list(map(Grid(Path(), lambda _: iter(lines)).decode, lines))
