"""What a filter says about its samples."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

from numpy.typing import ArrayLike

from modekit._arrays import Floats, Integers


class Status(IntEnum):
    """What a step made of its sample. The numbers are those of C's `mk_status`."""

    __module__ = "modekit"

    OK = 0
    PARTIAL = 1
    MISSING = 2
    REJECTED = 3
    RESTARTED = 4
    FAULT = 5

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Result:
    """The results after each sample, one row per sample."""

    status: Integers
    mode: Integers
    probabilities: Floats
    state: Floats
    variance: Floats
    loglik: Floats
    misfit: Floats  # the squared distance, in deviations, from the nearest prediction
    start: Floats  # the probabilities of the mode at time 0; it has no columns without `smooth_start`


class Runner(Protocol):
    """A filter on some target."""

    def run(self, samples: ArrayLike, inputs: ArrayLike | None = None) -> Result:
        """Step through the samples, going on from the last call."""

    def reset(self, seed: int = 0) -> None:
        """Go back to time 0, keeping the tuned parameters."""

    def set(self, name: str, value: float) -> None:
        """Change a tunable parameter."""

    def _verdicts(self) -> Floats:
        """Row k holds the mode probabilities of the sample k steps back, for k below `lag`."""
