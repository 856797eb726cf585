"""Writes output files so that a failure leaves any earlier file whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def _check_not_in_use(path: Path) -> None:
    """Windows replaces no file that is open. Nor does it rename one, even to its own name."""
    if os.name == "nt" and path.is_file():
        target = Path(os.path.realpath(path))
        try:
            target.replace(target)
        except PermissionError:
            raise ValueError(f"{path} is open in another program, or is protected") from None


def check_destinations(source: Path, destinations: list[Path]) -> None:
    """Find what would go wrong before the solve, not after it."""
    taken = {Path(os.path.realpath(source))}  # on Windows, a Path ignores case
    for path in destinations:
        target = Path(os.path.realpath(path))
        if target in taken:
            raise ValueError(f"{path} is already the input or another output")
        taken.add(target)
        if target.is_dir():
            raise ValueError(f"{path} is a directory")
        if path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"{path} is read-only")
        if not (path.exists() or target.parent.is_dir()):
            raise ValueError(f"{path}: there is no directory {path.parent}")
        with suppress(FileNotFoundError):
            path.lstat()  # fails for a name that the system forbids, which `exists` passes over
        _check_not_in_use(path)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """An error names the output, and not its draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _stage(path: Path, content: bytes, drafts: dict[Path, Path]) -> None:
    if path.exists() and not path.is_file():  # a pipe or a device
        path.write_bytes(content)
        return
    target = Path(os.path.realpath(path))
    drafts[target] = draft = target.with_name(f".osbx-{secrets.token_hex(8)}")
    with draft.open("xb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
    if target.exists():
        shutil.copymode(target, draft)


def write_files(contents: dict[Path, bytes]) -> None:
    """No file is replaced until all have been written."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            with _naming(path):
                _stage(path, content, drafts)
        for path in contents:
            _check_not_in_use(path)
        for target in sorted(drafts, key=Path.exists):  # a new name may yet prove too long
            with _naming(target):
                drafts[target].replace(target)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
