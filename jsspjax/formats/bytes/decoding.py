"""Bytes to clean text: the one place that knows how people's editors save files."""

import codecs
import re
import unicodedata

from jsspjax.errors import InputError
from jsspjax.formats.options import warn

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_PAGES = [
    "cp1250",
    "cp1251",
    "cp1252",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "cp949",
    "gb18030",
]
_COMMON_HANGUL = frozenset(
    unicodedata.normalize("NFD", "각난달람맙방사아자차카타파하 개거게겨계고과교구규그기")
)
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\xa0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\u202a\u202c", "")
    | {"\u2212": "-"}
    | {chr(0xFF01 + offset): chr(0x21 + offset) for offset in range(0x5E)}  # full-width ASCII
)


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with plain spaces and \\n line ends."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not a known text encoding") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is truncated, or is not {encoding} text ({error})") from None
        text = None
    if "\0" in (data.decode("latin-1") if text is None else text).rstrip("\0"):
        raise InputError("it is not text, nor any binary format that jsspjax reads")
    if text is None:
        text = _from_code_page(data)
    return tidy(text.rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n")).replace(
        "\r", "\n"
    )


def tidy(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_LOOKALIKES))


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:2000:2], data[1:2000:2]
    for zeros, other, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and other.count(0) < len(other) / 8:
            return name
    return None


def _east_asian_page(data: bytes) -> str | None:
    """Everyday Korean and Chinese keep to small ranges, which shows even in a few names."""
    runs = re.findall(rb"[\x80-\xff]+", data[: 2**20])
    leads = [lead for run in set(runs) for lead in run[::2] if lead >= 0xB0]
    if len(leads) < 2 or any(len(run) % 2 or min(run) < 0xA1 for run in runs):
        return None
    if max(leads) <= 0xC8:
        text = b"".join(set(runs)).decode("cp949", "ignore")
        # A few Chinese words can fit too, but then make syllables that Korean seldom has.
        letters = [set(unicodedata.normalize("NFD", syllable)) for syllable in text]
        if len(text) > 12 or sum(own <= _COMMON_HANGUL for own in letters) >= 0.6 * len(text):
            return "cp949"
    return "gb18030" if sum(lead <= 0xD7 for lead in leads) >= 0.8 * len(leads) else None


def _from_code_page(data: bytes) -> str:
    """A file does not name its code page, so the choice is told to the user."""
    as_utf8 = data.decode(errors="replace")
    invalid = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - invalid > 2 * invalid:
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise InputError(
            f"line {line}: a byte is not UTF-8, as the rest of the file is; "
            "mend it, or name a code page with --encoding"
        )
    page = "cp1252"
    # Western words have an accent here and there; other scripts fill whole words.
    if east_asian := _east_asian_page(data):
        page = east_asian
    elif re.search(rb"[\x80-\x9f\xa1-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        match = from_bytes(data[: 2**20], cp_isolation=_WINDOWS_PAGES).best()
        page = match.encoding if match else page
    try:
        text = data.decode(page)
    except UnicodeError:
        raise InputError("it is not UTF-8: name its code page with --encoding") from None
    if word := re.search(r"\w{0,20}[^\x00-\x7f\xa0]\w{0,20}", text):
        warn(
            f"the file is not UTF-8, and was read as {page}; "
            f"if {word[0]!r} looks wrong, name the code page with --encoding"
        )
    return text
