"""A standard stream whose reader may leave, as `head` does."""

import os
from typing import Any, TextIO


class Pipe:
    """A text stream that drops its text once the reader has left, so that the command still writes its files."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.broken = stream, False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except BrokenPipeError:
            self._abandon()
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except BrokenPipeError:
            self._abandon()

    def _abandon(self) -> None:
        self.broken = True
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())
