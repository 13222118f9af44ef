"""Where chunks of work run, and where they are kept so that a run can resume."""

import hashlib
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from tuneforce.errors import InputError
from tuneforce.parallel.cluster import run_on_cluster
from tuneforce.parallel.local import run_locally
from tuneforce.parallel.storage import Arrays, load_chunk, save_chunk
from tuneforce.parallel.worker import Work
from tuneforce.progress import Progress, silent


@dataclass(frozen=True)
class Chunk:
    """One call of the work. In one folder, the same name must mean the same result."""

    name: str
    task: Any
    # Its share of the progress.
    steps: int = 1


def chunk_name(label: str, *contents: bytes) -> str:
    """A name that changes with whatever the chunk's result depends on."""
    digest = hashlib.sha256()
    for content in contents:
        digest.update(hashlib.sha256(content).digest())
    return f"{label}-{digest.hexdigest()[:16]}"


@dataclass(frozen=True)
class Execution:
    """`jobs` processes on this machine, or the workers of a Dask `scheduler`.

    With neither, long work spreads over all cores. Without a `folder` nothing is stored.
    """

    jobs: int | None = None
    scheduler: str | None = None
    folder: Path | None = None
    progress: Progress = silent

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"The number of jobs is {self.jobs}. Give 1 or more.")

    def within(self, name: str) -> Self:
        return replace(self, folder=self.folder and self.folder / name)

    def here(self) -> Self:
        """The same storage, for work that must stay in this process."""
        return replace(self, jobs=1, scheduler=None)

    def stored(self, chunk: Chunk) -> Arrays | None:
        return load_chunk(self.folder, chunk.name) if self.folder else None

    def run(
        self, stage: str, work: Work, chunks: Sequence[Chunk], on_disk_only: str | None = None
    ) -> list[Arrays]:
        """Each chunk's `work(task)`, in order. Only this process reads and writes the folder.

        Arrays whose names start with `on_disk_only` are left to `stored`, which bounds the memory.
        """

        def kept(arrays: Arrays) -> Arrays:
            return {k: x for k, x in arrays.items() if not k.startswith(on_disk_only or ())}

        results: dict[str, Arrays] = {}
        for chunk in chunks:
            if (stored := self.stored(chunk)) is not None:
                results[chunk.name] = kept(stored)
        steps = {chunk.name: chunk.steps for chunk in chunks}
        done, total = sum(steps[name] for name in results), sum(steps.values())
        self.progress(stage, done, total)
        if tasks := {chunk.name: chunk.task for chunk in chunks if chunk.name not in results}:
            if self.scheduler:
                finished = run_on_cluster(work, tasks, self.scheduler, self.progress)
            else:
                finished = run_locally(work, tasks, self.jobs)
            with closing(finished):
                for name, arrays in finished:
                    if self.folder:
                        save_chunk(self.folder, name, arrays)
                    results[name] = kept(arrays)
                    done += steps[name]
                    self.progress(stage, done, total)
        return [results[chunk.name] for chunk in chunks]
