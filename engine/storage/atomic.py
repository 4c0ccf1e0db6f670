"""Writing a file whole or not at all."""

import os
import secrets
import stat
from pathlib import Path

from engine.model.issues import InputError, Issue

PRIVATE_FILE, PRIVATE_FOLDER = 0o600, 0o700
_USUAL_FILE = 0o666  # less the user's umask


def write_whole(path: Path, content: bytes, is_private: bool = False) -> None:
    """A write that fails or is killed midway leaves the old file as it was. Raises OSError."""
    if path.exists() and not path.is_file():  # such as /dev/stdout, which cannot be replaced
        path.write_bytes(content)
        return
    path = path.resolve()  # so that a link stays a link
    partial = path.with_name(f".varplan-{secrets.token_hex(8)}.partial")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    try:
        with os.fdopen(os.open(partial, flags, PRIVATE_FILE if is_private else _USUAL_FILE), "wb") as file:
            if path.exists() and not is_private:
                partial.chmod(stat.S_IMODE(path.stat().st_mode))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_output(path: Path, content: bytes | str) -> None:
    try:
        write_whole(path, content.encode() if isinstance(content, str) else content)
    except OSError as error:
        remedy = "Any file of that name is as it was. Make room, or choose another path."
        raise InputError(Issue(f"It cannot be written: {error.strerror}.", remedy, str(path))) from None
