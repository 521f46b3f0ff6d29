"""Reads a text file however it was saved."""

import codecs
import re
import stat
from pathlib import Path

from kelvinbench.data.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class UnclearEncoding(InputError):
    """Naming the code page would settle it."""


def read_bytes(path: Path, most_mb: int) -> bytes:
    try:
        about = path.stat()
        if not stat.S_ISREG(about.st_mode):
            raise InputError(f"{path}: this is not a file. Give the path of a file.")
        if about.st_size > most_mb * 1_000_000:
            raise InputError(
                f"{path}: the file is {about.st_size / 1e6:.1f} MB and the limit is {most_mb} MB. "
                "Check that it is the right file, or split it."
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Check the path and rights.") from None


def decode(raw: bytes, source: str, encoding: str | None = None) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or the Western Windows code page.

    Any other code page must be named.
    """
    for candidate in (encoding,) if encoding else _candidates(raw):
        try:
            text = raw.decode(candidate)
        except UnicodeError:
            continue
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding: '{encoding}' is not known. Use a name such as cp1251 or shift_jis."
            ) from None
        text = text.lstrip("\ufeff").rstrip("\x1a\x00")
        if "\x00" not in text:
            return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if encoding:
        raise InputError(f"{source}: is not text in {encoding}. Correct or drop --encoding.")
    raise UnclearEncoding(f"{source}: its encoding is unclear. Save it as plain text in UTF-8.")


def _candidates(raw: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return (encoding,)
    # UTF-16 with no mark shows as a zero in every other byte.
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > len(raw[:400]) / 4:
        return ("utf-16-le" if odd > even else "utf-16-be",)
    # Other code pages show as runs of high bytes, and damaged UTF-8 by its pairs.
    unclear = re.search(rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2\xc3][\x80-\xbf]", raw)
    return ("utf-8",) if unclear else ("utf-8", "cp1252")
