"""How every command protects the folder that it writes to.

A command holds a lock on its folder from start to end (`held`), so that two commands cannot write there at once. It
writes its files to a hidden draft folder, and moves them into place only when all of them are whole (`replacing`), so
that an earlier result survives a full disk or an interruption.
"""

import errno
import fcntl
import os
import shutil
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from frictionfield.errors import InputError
from frictionfield.output.ranks import ALONE, failing_together, on_first
from frictionfield.output.signals import deferred_signals

LOCK, DRAFT = ".lock", ".frictionfield-draft"


def check_writable(folder: Path) -> None:
    """Raises `InputError` unless the folder can be written in, or can be made. It writes nothing."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder, so the results cannot go there")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: no permission to write the results there")


def check_output(folder: Path, files: Iterable[Path], overwrite: bool) -> None:
    """Raises `InputError` if the folder cannot be written in, or if any of `files` exists and may not be replaced."""
    check_writable(folder)
    for path in files:
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another folder, or replace it with --overwrite")


def _lock(file: TextIO, path: Path) -> None:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed the file since it was opened here, and a lock on that would keep nobody out.
        taken = not os.path.samestat(os.fstat(file.fileno()), path.stat())
    except (BlockingIOError, FileNotFoundError):
        taken = True
    except OSError as error:  # Some cluster file systems have no locks.
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        taken = False
    if taken:
        raise InputError(f"{path.parent} is in use: another frictionfield process is writing to it")


@contextmanager
def locked(folder: Path, keep: bool = True) -> Iterator[None]:
    """Makes the folder, and keeps other processes out of it. The lock ends with the process, however that ends.

    If the block raises without having added a file, whatever was made for the lock is removed again. Otherwise a new
    lock file stays only if `keep` is set.
    """
    path, made = folder / LOCK, [each for each in (folder, *folder.absolute().parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    before = set(folder.iterdir())
    with path.open("a") as file:
        _lock(file, path)
        unused = False
        try:
            yield
        except BaseException:
            unused = folder.is_dir() and set(folder.iterdir()) - before == {path}
            raise
        finally:
            with suppress(OSError):
                if unused or not (keep or path in before):
                    path.unlink()
                for each in made * unused:
                    each.rmdir()


@contextmanager
def held(folder: Path, comm: Any = ALONE, check: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Locks the folder for all ranks of `comm`, and ends them all if one fails. Every rank must enter the block.

    `check` is called once the lock is held, since another process may have finished in the folder just before.
    """
    with ExitStack() as stack:
        on_first(comm, lambda: stack.enter_context(locked(folder, keep=False)))
        with failing_together(comm):
            on_first(comm, check)
            yield


def _publish(draft: Path, folder: Path, old: Iterable[Path]) -> None:
    """A JSON file marks a result as whole, so the old one goes first and the new one comes last."""
    new = sorted((path for path in draft.rglob("*") if path.is_file()), key=lambda path: path.suffix == ".json")
    moves = {path: folder / path.relative_to(draft) for path in new}
    for source, target in moves.items():  # Whatever needs room on the disk, or can be refused, is done first.
        with source.open("ab") as file:
            os.fsync(file.fileno())
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.is_dir():
            raise InputError(f"{target} is a folder, so the file of that name cannot be written")
    with deferred_signals() as caught:
        for path in sorted(old, key=lambda path: path.suffix != ".json"):
            path.unlink(missing_ok=True)
        for source, target in moves.items():
            source.replace(target)
    for number in caught:
        signal.raise_signal(number)


@contextmanager
def replacing(folder: Path, old: Iterable[Path] = (), comm: Any = ALONE) -> Iterator[Path]:
    """Gives an empty folder to write in. When the block ends, its files move into `folder`, and `old` are removed.

    If the block raises, `folder` stays as it was. The folder must be `held`, and every rank must enter the block.
    """
    draft = folder / DRAFT
    sys.stdout.flush()  # What has been printed is then safe, whatever happens to the files.

    def begin() -> None:
        shutil.rmtree(draft, ignore_errors=True)  # A process that was killed leaves its draft.
        draft.mkdir()

    try:
        try:
            on_first(comm, begin)
            yield draft
        except OSError as error:
            message = f"{error.strerror or error}. Nothing was saved, and what the folder held is unchanged"
            raise OSError(error.errno, message, os.fspath(folder)) from error
        on_first(comm, lambda: _publish(draft, folder, old))
    finally:
        if comm.rank == 0:
            shutil.rmtree(draft, ignore_errors=True)
