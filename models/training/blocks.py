"""Keeps training rows in blocks, so that they need not fit in memory."""

import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

Block = tuple[np.ndarray, ...]  # inputs, targets, and perhaps gradients, each with a row for each example

_VALUES_PER_BLOCK = 4_000_000
_FEWEST_ROWS = 2048


class Blocks:
    """Cuts rows into blocks of one size, however they arrive. Those beyond `memory` bytes go to a nameless file."""

    def __init__(self, memory: float = np.inf, scratch: Path | None = None) -> None:
        self.rows = 0
        self._memory = memory
        self._scratch = scratch
        self._room = memory
        self._blocks: list[Block | int] = []  # itself, or its place in the file
        self._open: list[Block] = []
        self.has_gradients = False
        self._file: IO[bytes] | None = None

    def empty_twin(self) -> "Blocks":
        """Return new blocks with the same allowance of memory."""
        return Blocks(self._memory, self._scratch)

    def add(self, inputs: np.ndarray, targets: np.ndarray, gradients: np.ndarray | None = None) -> None:
        """Append `inputs` (rows, inputs), `targets` (rows, outputs), and always or never the target's `gradients`."""
        self.rows += len(inputs)
        self.has_gradients = gradients is not None
        self._open.append((inputs, targets) if gradients is None else (inputs, targets, gradients))
        size = max(_VALUES_PER_BLOCK // inputs.shape[1], _FEWEST_ROWS)
        waiting = sum(len(block[0]) for block in self._open)
        if waiting >= size:
            parts = self._joined()
            whole = waiting - waiting % size
            for first in range(0, whole, size):
                self._keep(tuple(part[first : first + size].copy() for part in parts))
            self._open = [tuple(part[whole:].copy() for part in parts)] if whole < waiting else []

    def close(self) -> "Blocks":
        """Make a last block of the rows that are left."""
        if sum(len(block[0]) for block in self._open):
            self._keep(self._joined())
        self._open = []
        return self

    def __len__(self) -> int:
        return len(self._blocks)

    def __iter__(self) -> Iterator[Block]:
        return (self[number] for number in range(len(self)))

    def __getitem__(self, number: int) -> Block:
        block = self._blocks[number]
        if not isinstance(block, int):
            return block
        assert self._file
        self._file.seek(block)
        return tuple(np.load(self._file) for _ in range(2 + self.has_gradients))

    def _joined(self) -> Block:
        return tuple(map(np.concatenate, zip(*self._open, strict=True)))

    def _keep(self, block: Block) -> None:
        self._room -= sum(part.nbytes for part in block)
        if self._room >= 0:
            self._blocks.append(block)
        else:
            if self._file is None:
                self._file = self._new_file()
            self._blocks.append(self._file.seek(0, 2))
            for part in block:
                np.save(self._file, part)

    def _new_file(self) -> IO[bytes]:
        if self._scratch is not None:
            self._scratch.mkdir(parents=True, exist_ok=True)
        file = tempfile.TemporaryFile(dir=self._scratch)  # noqa: SIM115 (it lives as long as the blocks)
        weakref.finalize(self, file.close)
        return file
