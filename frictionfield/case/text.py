"""The one place where an input file's bytes become text."""

import codecs
import re
from pathlib import Path

from frictionfield.capacity import TEXT_FILE, Limit
from frictionfield.errors import InputError

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet (xlsx, ods)",
    b"\xd0\xcf\x11\xe0": "an old Office document (xls, doc)",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(
    path: Path,
    *,
    legacy: str | None = None,
    encoding: str | None = None,
    escape: bool = False,
    limit: Limit = TEXT_FILE,
) -> str:
    """Return the text of a file, with ``\\n`` for every newline and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are recognised. A file does not say which legacy code page it is in, so one is tried
    only if ``legacy`` names it. ``encoding`` is the user's word for a file with no byte-order mark. With
    ``escape``, bytes of an unknown code page are kept as ``\\xNN``, which suits a format whose syntax is all ASCII.
    A file larger than ``limit``, and anything else that cannot be read, raises `InputError`.
    """
    data = _read_bytes(Path(path), limit)
    for magic, kind in _CONTAINERS.items():
        if data.startswith(magic):
            raise InputError(f"{path}: the file is {kind}, not text. Save it as plain text, or a table as xlsx.")
    stated = encoding and _known(encoding)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or stated or _wide_encoding(data)
    fallback = [legacy] if legacy and not data.isascii() and _could_be(data, legacy) else []
    advice = "Save it as UTF-8" + (", or name it with --encoding, such as gbk, cp932 or cp1251" if legacy else "")
    text = _decode(path, data, [marked] if marked else ["utf-8", *fallback], advice, escape and not marked)
    # A mark is repeated where files were joined, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = re.sub(r"\r+\n?", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}, line {line}: the file is binary, not text (control character {control[0]!r}).")
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    return text


def _read_bytes(path: Path, limit: Limit) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit.most + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a directory, not a file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    limit.check(len(data), f"{path}: the file")
    return data


def _known(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"--encoding {encoding}: not a known encoding, such as gbk, cp932, cp949 or cp1251.") from None
    return encoding


def _wide_encoding(data: bytes) -> str | None:
    """Recognise unmarked UTF-16 or UTF-32 by where mostly Latin text has its zero bytes."""
    head = data[:4096]
    zeros = tuple(2 * head[i::4].count(0) > len(head[i::4]) for i in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get(zeros)


def _could_be(data: bytes, legacy: str) -> bool:
    """A Western code page decodes nearly any bytes, so rule out damaged UTF-8 and words in other scripts."""
    if codecs.lookup(legacy).name not in ("cp1252", "iso8859-1"):
        return True
    foreign = any(len(set(run)) > 2 for run in re.findall(rb"[\x80-\xff]{4,}", data))
    return not foreign and re.search(rb"[\xc2\xc3\xce\xcf][\x80-\xbf]", data) is None


def _decode(path: Path, data: bytes, encodings: list[str], advice: str, escape: bool) -> str:
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            start = error.start
    if escape:
        return data.decode("utf-8", "backslashreplace")
    line = data[:start].decode(encoding, "replace").count("\n") + 1
    raise InputError(
        f"{path}, line {line}: byte 0x{data[start]:02x} is not {' or '.join(encodings).upper()} text: the file is "
        f"binary, cut short or in another encoding. {advice}."
    )
