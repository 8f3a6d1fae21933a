"""A file that grows out of sight and is published whole, by one rename."""

import io
import os
import shutil
from pathlib import Path
from typing import Any

# Syncing as we go keeps short the last sync, which Ctrl-C has to wait for.
SYNC_BYTES = 32 * 2**20


class Draft(io.FileIO):
    """The hidden next version of `path`: empty, or with `extend` a copy of the present one.

    HDF5 can crash the process once a write has failed, so a failure (a full disk) is kept
    from it, and raised by `check`. A failed draft is never published.
    """

    def __init__(self, path: Path, *, extend: bool = False) -> None:
        self.path = path
        self._hidden = path.with_name(f".{path.name}.part")
        self._failure: OSError | None = None
        self._unsynced = 0
        try:
            if extend:
                shutil.copyfile(path, self._hidden)
            super().__init__(self._hidden, "r+" if extend else "w+")
            if extend:
                os.fsync(self.fileno())
        except BaseException:
            self.discard()
            raise
        self.seek(0, os.SEEK_END)

    def write(self, data: Any, /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and self._failure is None:
                rest = rest[super().write(rest) :]
            self._unsynced += size
            if self._unsynced > SYNC_BYTES:
                self._unsynced = 0
                os.fsync(self.fileno())
        except OSError as error:
            self._failure = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def check(self) -> None:
        if self._failure is not None:
            raise OSError(self._failure.errno, self._failure.strerror, str(self.path))

    def publish(self) -> None:
        self.check()
        os.fsync(self.fileno())
        self.close()
        self._hidden.replace(self.path)

    def discard(self) -> None:
        self.close()
        self._hidden.unlink(missing_ok=True)
