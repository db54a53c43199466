"""What a filter costs on a target: instructions or time per step, stack, RAM and flash."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from modekit._budget.figures import Budget, Latency, Spread
from modekit._budget.units import parse_clock, parse_size
from modekit._errors import ModekitError
from modekit._model.kinds import choose
from modekit._model.model import ModelLike, spec_of
from modekit._model.options import Options
from modekit._model.spec import Spec
from modekit._results import Status
from modekit._targets import open_target
from modekit._targets.processors import PROCESSORS
from modekit._verify.trial import Trials

__all__ = ["Budget", "budget", "parse_clock", "parse_size"]

USUAL_PROCESSOR = "cortex-m4f"
_TIMING_SECONDS = 0.3
_MOST_TIMED_STEPS = 100_000


def budget(
    model: ModelLike,
    *,
    on: str | None = None,
    clock: str | float | None = None,
    max_ram: str | int | None = None,
    max_flash: str | int | None = None,
    cc: str | None = None,
    cflags: Sequence[str] = (),
    seed: int = 0,
    profile: bool = False,
    _advance: Callable[[float, float], None] = lambda done, total: None,
    **overrides: Any,
) -> Budget:
    """Measure a filter on samples that take it down its hard paths, and check it against the limits.

    `on` defaults to the host, or to cortex-m4f if anything is asked that needs an emulated processor.
    The other keywords are those of `Filter`.
    """
    spec = spec_of(model)
    options = choose(spec, overrides)
    limits: dict[str, Any] = {
        "clock": None if clock is None else parse_clock(clock),
        "max_ram": None if max_ram is None else parse_size(max_ram),
        "max_flash": None if max_flash is None else parse_size(max_flash),
    }
    emulated_only = {"a clock rate": clock is not None, "a profile": profile, "a compiler": bool(cc or cflags)}
    if on != "micropython":
        emulated_only["a flash limit"] = max_flash is not None
    needs = [what for what, asked in emulated_only.items() if asked]
    on = on or (USUAL_PROCESSOR if needs else "host")
    if on == "reference":
        raise ModekitError("the reference is for checking answers, and has no budget; choose another target")
    if needs and on in ("host", "micropython"):
        raise ModekitError(f"{needs[0]} needs an emulated processor, not {on}: {', '.join(PROCESSORS)}")

    trial = _Trial(spec, options, on, seed, open_target(spec, options, on, seed=seed, cc=cc, cflags=cflags))
    measured = trial.count(_advance, profile=profile) if on in PROCESSORS else trial.time()
    return dataclasses.replace(measured, **limits)


class _Trial:
    def __init__(self, spec: Spec, options: Options, on: str, seed: int, runner: Any) -> None:
        self._spec, self._runner, self._seed = spec, runner, seed
        self._samples, self._inputs = Trials(spec, options).hostile(_trial_length(spec, options), seed)
        self._subject: dict[str, Any] = {"model": spec.name, "filter": str(options), "on": on, "dt": spec.dt}

    def count(self, advance: Callable[[float, float], None], *, profile: bool) -> Budget:
        runner, steps = self._runner, []
        for sample, inputs in zip(self._samples, self._inputs, strict=True):
            steps.append(runner.measure(sample, inputs))
            advance(len(steps), len(self._samples))

        def spread(costs: list[int]) -> Spread:
            complete = [cost for cost, each in zip(costs, steps, strict=True) if each.status == Status.OK]
            return Spread(sum(costs) / len(costs), max(costs), max(complete, default=None))

        timed = steps[0].step.cycles is not None
        cycles = spread([each.step.cycles + each.readout.cycles for each in steps]) if timed else None
        most_instructions = max(each.step.instructions + each.readout.instructions for each in steps)
        return Budget(
            **self._subject,
            steps=len(steps),
            ram=runner.ram,
            stack=max(max(each.step.stack, each.readout.stack) for each in steps),
            flash=runner.flash,
            instructions=spread([each.step.instructions for each in steps]),
            readout=spread([each.readout.instructions for each in steps]),
            cycles=cycles,
            busiest=cycles.max if cycles else most_instructions,
            compiler=runner.toolchain.description,
            flags=tuple(runner.toolchain.flags),
            profile=self._profile() if profile else None,
        )

    def _profile(self) -> dict[tuple[str, str | None], float]:
        self._runner.reset(self._seed)
        names = self._spec.mode_names
        counts = self._runner.profile(self._samples, self._inputs)
        return {(stage, None if mode is None else names[mode]): n for (stage, mode), n in counts.items()}

    def time(self) -> Budget:
        runner, rounds = self._runner, list[Any]()
        deadline = time.perf_counter() + _TIMING_SECONDS
        while not rounds or (
            time.perf_counter() < deadline and len(rounds) * len(self._samples) < _MOST_TIMED_STEPS
        ):
            runner.reset(self._seed)
            rounds.append(runner._latencies(self._samples, self._inputs))
        seconds = np.concatenate(rounds)
        median, p99, p999, most = np.quantile(seconds, [0.5, 0.99, 0.999, 1]).tolist()
        overruns = int(np.count_nonzero(seconds > self._spec.dt))
        on_host = self._subject["on"] == "host"
        return Budget(
            **self._subject,
            steps=len(seconds),
            ram=runner._footprint if on_host else runner.ram,
            flash=None if on_host else runner.flash,
            latency=Latency(float(seconds.mean()), median, p99, p999, most, overruns),
        )


def _trial_length(spec: Spec, options: Options) -> int:
    """Long enough to visit every mode. Emulation is slow, so large banks get fewer steps."""
    usual = 300 if not options.sampled or options.particles <= 128 else 100
    return max(usual, 4 * len(spec.modes))
