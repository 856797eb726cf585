"""Opens compressed files and archives, in memory. No name in an archive is used as a path."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from osbx._cli.readers.limits import Allowance
from osbx._cli.readers.request import damaged
from osbx._cli.readers.source import Source

Members = dict[str, Source]

_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_ARCHIVE = "the archive"
_ENCRYPTED = 1  # a flag of a zip member
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_SYSTEM_FILE = re.compile(r"(?:^|/)(?:__MACOSX/|\._|\.DS_Store$|Thumbs\.db$|desktop\.ini$)")
_DOCUMENT = re.compile(r"(?i)(?:^|/)(?:readme|licen[cs]e|copying)[^/]*$|\.(?:md|pdf|html|png)$")
_SUITESPARSE_MATRIX = re.compile(r"(?:^|/)([^/]+)/\1\.(?:mtx|rb)$")
WORKBOOK_ADVICE = "the file is a workbook; save the sheet as CSV"


def decompress(source: Source, allowance: Allowance) -> Source | None:
    """None if the file is not compressed."""
    openers = [own for magic, own in _COMPRESSIONS.items() if re.match(magic, source.start)]
    if not openers:
        return None
    raw = source.whole()
    return Source(lambda: openers[0](io.BytesIO(raw)), allowance, "the compressed file")


def _zip_members(raw: bytes, allowance: Allowance) -> Members:
    with damaged(_ARCHIVE):
        archive = zipfile.ZipFile(io.BytesIO(raw))
    files = [file for file in archive.infolist() if not file.filename.endswith("/")]
    if any(file.flag_bits & _ENCRYPTED for file in files):
        raise ValueError("the archive is encrypted")
    if any(file.compress_type not in _ZIP_METHODS for file in files):
        raise ValueError("the archive is compressed by an unusual method; unpack it first")
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        raise ValueError(WORKBOOK_ADVICE)
    return {
        file.filename: Source(partial(archive.open, file), allowance, _ARCHIVE, file.file_size)
        for file in files
    }


def _tar_members(raw: bytes, allowance: Allowance) -> Members:
    with damaged(_ARCHIVE):
        archive = tarfile.TarFile(fileobj=io.BytesIO(raw))
        files = [file for file in archive if file.isfile()]
        # tarfile takes a missing or damaged header for the end, and so loses the later members.
        if not raw.startswith(bytes(tarfile.BLOCKSIZE), archive.offset):
            raise EOFError
    allowance.left += len(raw)  # its members are these same bytes, which must not count twice
    return {
        file.name.removeprefix("./"): Source(
            partial(archive.extractfile, file), allowance, _ARCHIVE, file.size
        )
        for file in files
    }


def open_archive(source: Source, allowance: Allowance) -> Members | None:
    """The regular files. None if this is no archive."""
    if source.start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        members = _zip_members(source.whole(), allowance)
    elif source.start.startswith((b"ustar\0", b"ustar  \0"), 257):
        members = _tar_members(source.whole(), allowance)
    else:
        return None
    return {name: own for name, own in members.items() if not _SYSTEM_FILE.search(name)}


def likely_members(names: Collection[str]) -> list[str]:
    """SuiteSparse keeps the matrix in Name/Name.mtx, beside right-hand sides and the like."""
    return list(filter(_SUITESPARSE_MATRIX.search, names)) or [
        name for name in names if not _DOCUMENT.search(name)
    ]
