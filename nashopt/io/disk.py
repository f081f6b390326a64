"""Bounded reads and atomic writes."""

import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path

from nashopt.errors import InputError
from nashopt.io.limits import check_bytes


def read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        # A pipe or a device has no size, and may never end.
        if not stat.S_ISREG(status.st_mode):
            raise InputError("not a regular file")
        check_bytes(status.st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the file ({error.strerror or error})") from None


def write_bytes(path: Path, data: bytes) -> None:
    """Whatever happens, the path holds either what it held before or all of the data."""
    # Resolved, so that a link stays a link.
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".nashopt-{os.urandom(8).hex()}.tmp")
    try:
        # Renaming needs no permission on the old file, and would defeat a read-only flag.
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError("cannot write the file (it is read-only, or not a regular file)")
        with draft.open("xb") as stream:
            with suppress(OSError):
                shutil.copymode(target, draft)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write the file ({error.strerror or error})") from None
    finally:
        with suppress(OSError):
            draft.unlink()
