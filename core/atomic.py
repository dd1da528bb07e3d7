"""Writing a file whole or not at all, and a stream that is already open without replacing it."""

import os
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from .errors import InputError

Name: TypeAlias = str | os.PathLike[str]
_MOST_LINKS = 40  # as many symbolic links as Linux follows
_STDOUT = 1
_STDERR = 2


def descriptor(name: Name) -> int | None:
    """The open stream that this name stands for: "-", /dev/stdout, /dev/fd/3, or the file that output goes to."""
    if name == "-":
        return _STDOUT
    path = Path(name).absolute()
    streams = os.path.realpath("/dev/fd")
    # At the first path that is no link, `readlink` raises OSError, or on Windows sometimes ValueError.
    with suppress(OSError, ValueError):
        for _ in range(_MOST_LINKS):
            if path.name.isdigit() and os.path.realpath(path.parent) == streams:
                return int(path.name)
            path = path.parent / path.readlink()
    for number in (_STDOUT, _STDERR):
        with suppress(OSError):
            if stat.S_ISREG(os.stat(name).st_mode) and os.path.samestat(os.stat(name), os.fstat(number)):
                return number
    return None


@contextmanager
def _replacing(path: Path, old: os.stat_result | None) -> Iterator[BinaryIO]:
    """A draft beside `path`, which takes its place if no error is raised. `old` is the status of the present file."""
    draft = path.with_name(f".bestexpert-{secrets.token_hex(6)}.tmp")
    mode = 0o600 if old else 0o666  # until it has the old file's owner and mode, a draft is private
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old:
            with suppress(OSError, AttributeError):
                os.chown(draft, -1, old.st_gid)
                os.chown(draft, old.st_uid, -1)
            draft.chmod(stat.S_IMODE(old.st_mode))
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def atomic(name: Name) -> Iterator[BinaryIO]:
    """A file that replaces `name` only once it is complete and on disk. "-" is standard output."""
    try:
        number = descriptor(name)
        if number is not None:
            sys.stdout.flush()
            if name == "-":
                yield sys.stdout.buffer
                sys.stdout.buffer.flush()
                return
            with open(number, "wb", closefd=False) as file:
                yield file
            return
        old = None
        with suppress(FileNotFoundError):
            old = os.stat(name)
        if old and not stat.S_ISREG(old.st_mode):  # a device or a pipe cannot be replaced
            with open(name, "wb") as stream:
                yield stream
        else:
            with _replacing(Path(os.path.realpath(name)), old) as draft:
                yield draft
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{name}: cannot be written: {error.strerror or error}") from error
