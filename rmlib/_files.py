"""Writing a file so that it is never seen half-written, and naming it in a message."""

import os
import uuid
from contextlib import suppress
from pathlib import Path


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path` by `content` in one step, creating its folder."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(content)
        os.replace(temporary, path)
    except OSError as error:  # which would name the temporary file or, on a full disk, none
        raise OSError(error.errno, f"could not write {shown(path)}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def shown(path: Path) -> str:
    """`path` from the working folder, or in full if it is on another of Windows' drives."""
    try:
        return os.path.relpath(path)
    except ValueError:
        return str(path)
