"""Decode text in the encoding that the file marks, the user names or the bytes suggest."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress

from geocvr._core import notes
from geocvr._core.errors import DataError, SettingsError
from geocvr.io.columns.trips.names import meanings
from geocvr.io.formats.streams import Stream

_OPTION = 'encoding="gbk" (--encoding gbk), or whichever it is'
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["gb18030", "big5", "cp932", "cp949", *(f"cp{page}" for page in range(1250, 1257))]


def check_encoding(encoding: str | None) -> None:
    """Refuse a name that is no text encoding."""
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise SettingsError(
            f"encoding must be a name such as 'utf-8', 'gbk' or 'cp1252', not {encoding!r}."
        ) from None


def decode(stream: Stream, encoding: str | None, *, quiet: bool = False) -> Iterator[str]:
    """Yield a file's text in pieces. Unless `quiet`, say so if its encoding is a guess."""
    decoder = None
    for number, chunk in enumerate(stream.chunks()):
        if number == 0:
            encoding = _marked(chunk, encoding)
        if decoder is None and encoding is None:
            if chunk.isascii():
                yield chunk.decode("ascii")
                continue
            guess = _guess(chunk)
            if guess != "utf-8" and not quiet:
                notes.note(
                    f"{stream.name} is not UTF-8, so it is read as {guess}. If its names look "
                    f"wrong, pass {_OPTION}."
                )
            decoder = codecs.getincrementaldecoder(guess)("replace")
        decoder = decoder or codecs.getincrementaldecoder(str(encoding))()
        try:
            yield decoder.decode(chunk).replace("\ufeff", "")
        except UnicodeError as error:
            raise DataError(
                f"{stream.name} is not {encoding} throughout ({error}). Pass {_OPTION}, or save "
                "it again as UTF-8."
            ) from error


def _marked(start: bytes, named: str | None) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 with no mark: every other byte of digits and separators is zero.
    even, odd = start[:4000:2].count(0), start[1:4000:2].count(0)
    if named is None and abs(even - odd) > len(start[:4000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return named


def _guess(chunk: bytes) -> str:
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(chunk)
    broken = as_utf8.count("\ufffd") - chunk.count("\ufffd".encode())
    if broken <= (len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))) / 3:
        return "utf-8"
    lines = chunk.splitlines()
    sample = b"\n".join([line for line in lines[:-1] or lines if not line.isascii()][:200])
    sample = sample or lines[-1]
    for encoding in ("gb18030", "big5"):
        words = re.findall(r"[\u4e00-\u9fff]+", sample[:2000].decode(encoding, "ignore"))
        if any(map(meanings, words)):
            return encoding
    # Accents stand alone or in pairs among plain letters; other scripts come in longer runs.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(run) == 1 for run in runs) >= len(runs) / 2 and max(map(len, runs)) <= 3:
        return "cp1252"

    import charset_normalizer

    words_only = b" ".join(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", sample))
    best = charset_normalizer.from_bytes(words_only, cp_isolation=_CODE_PAGES).best()
    if best is None or not best.coherence:
        with suppress(UnicodeError):
            # Everyday Chinese keeps to the first level of GB 2312, whose codes start below D8.
            codes = [letter.encode("gb2312") for letter in sample.decode("gb2312")]
            if sum(code[0] >= 0xD8 for code in codes) <= sum(len(code) > 1 for code in codes) / 3:
                return "gb18030"
    return "cp1252" if best is None else best.encoding
