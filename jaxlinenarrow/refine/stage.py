"""Run the searches for a spectrum, and draw from what they found."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd

from ..errors import InputError
from ..prepare import Prepared, clear_maxima
from ..result import LISTED_PROBABILITY
from ..threads import in_parallel
from . import posterior
from .frame import Frame
from .hypotheses import Allowed
from .labels import label
from .parsimony import EXTRA_LINE
from .pieces import Piece, cut
from .priors import MILDLY_VARIED_VOIGT, OPTIONS, SHAPES, Hypothesis, Shape
from .search import Mode, Search
from .summary import Answer, Refined, summarise

# Searches start from unequal, slightly leaning, imperfect lines. They take turns between a stiff
# baseline, which cannot hide broad lines, and a supple one, which cannot be mistaken for them.
START = Hypothesis(
    widths=4, shape=MILDLY_VARIED_VOIGT, skew=1, multiplets=0, discrepancy=3, baseline=0
)
START_BASELINES = (4, 7)
# A search that ends this far below the best in log evidence is stuck, and takes the best's modes.
STUCK = 3.0
# Where lines are imperfect the evidence is itself rough, by about this much for each line, and
# searches that disagree within that show real doubt.
LEEWAY = 0.5


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user has stated, and how much work to do."""

    shape: Shape | None
    known_peaks: np.ndarray
    has_baseline: bool
    despike: bool
    learn_noise: bool
    chains: int
    draws: int
    nuts: bool

    def __post_init__(self) -> None:
        if not isinstance(self.shape, str | None) or self.shape not in SHAPES:
            raise InputError(f"shape is {self.shape!r}; use 'lorentz', 'gauss', 'voigt' or None.")

    @property
    def allowed(self) -> Allowed:
        allowed = {name: tuple(range(len(options))) for name, options in OPTIONS.items()}
        return (
            allowed
            | {"shape": SHAPES[self.shape]}
            | ({} if self.has_baseline else {"baseline": ()})
        )


def refine(
    data: Prepared,
    proposals: pd.DataFrame | None,
    options: Options,
    seed: int,
    progress: Callable[[float], None],
) -> Refined:
    """Infer the lines of a spectrum, starting from proposed `location`, `height` and `fwhm`."""
    pieces, chains = cut(data), options.chains
    frames = [Frame(data, piece.points, options.has_baseline) for piece in pieces]
    if proposals is not None:
        proposals = proposals[proposals["probability"] > LISTED_PROBABILITY]
    # Proposals resolve overlaps, while the clear maxima never split a line of odd shape.
    seeds = [table for table in (proposals, clear_maxima(data)) if table is not None]
    rngs = np.random.default_rng(seed).spawn(len(pieces) * (chains + 1) + 1)

    def search(frame: Frame, chain: int, rng: np.random.Generator) -> list[Mode]:
        shapes = options.allowed["shape"]
        hypothesis = START._replace(
            shape=START.shape if START.shape in shapes else shapes[0],
            baseline=START_BASELINES[chain % len(START_BASELINES)],
        )
        start = frame.start(seeds[chain % len(seeds)], options.known_peaks, hypothesis)
        return Search(options.allowed, options.learn_noise, options.despike, rng).run(
            frame.problem(), start
        )

    jobs = [(frame, chain, rngs.pop()) for frame in frames for chain in range(chains)]
    runs: list[list[Mode]] = []
    answers: list[Answer] = []
    for done, modes in enumerate(in_parallel(search, *zip(*jobs, strict=True)), start=1):
        runs.append(modes)
        if len(runs) == chains:
            frame, piece = frames[len(answers)], pieces[len(answers)]
            with jax.enable_x64(True):
                answers.append(_answer(frame, piece, runs, options, rngs.pop()))
            runs = []
        progress(done / len(jobs))
    return summarise(data, answers, options.allowed["shape"], rngs.pop())


def _answer(
    frame: Frame, piece: Piece, runs: list[list[Mode]], options: Options, rng: np.random.Generator
) -> Answer:
    """One chain of draws from each search, labelled by the lines of the best mode of all."""
    fits = [modes[0].plain for modes in runs]
    counts = np.array([fit.model.count for fit in fits])
    leeway = LEEWAY * counts * any(fit.model.hypothesis.discrepancy for fit in fits)
    scores = np.array([fit.log_evidence for fit in fits]) - EXTRA_LINE * leeway
    best, stuck = runs[scores.argmax()], scores < scores.max() - STUCK - leeway
    chains = [best if is_stuck else modes for modes, is_stuck in zip(runs, stuck, strict=True)]
    lines, sampler = posterior.sample(chains, options.allowed, options.draws, options.nuts, rng)
    lines = frame.to_user(label(lines, best[0].fit.model.lines, best[0].fit.sd[0]))
    lines = lines.reshape(len(lines), options.chains, options.draws, lines.shape[-1])
    return Answer(frame, piece, best[0], lines, ~stuck, sampler)
