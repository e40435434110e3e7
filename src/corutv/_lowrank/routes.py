"""Every route from A to its factors: the stages, the plan that orders them, and the loop.

Work on AᴴA is fast but squares the condition number. So the plan lists each way to do it, cheapest
first, and each stage says whether rounding has hidden what is wanted. A basis that proves good is
followed by one pass in the precision of the factors. Stable projections take what remains.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from corutv._kernels.library import build
from corutv._lowrank import prices
from corutv._lowrank import thresholds as limit
from corutv._lowrank.eigen import eigenvectors, least_final_share
from corutv._lowrank.goal import Basis, Goal, Verdict
from corutv._lowrank.krylov import block_lanczos
from corutv._lowrank.normal import Coded, Gram, Normal
from corutv._lowrank.preview import Preview, look_ahead
from corutv._lowrank.subspace import fixed_scheme, last_pass, stable_iteration
from corutv._operators import Operator
from corutv._operators.projection import CANCELLATION

_FAILURES = {Verdict.IMPRECISE: "too coarse", Verdict.COSTLY: "too slow"}


class Stage(NamedTuple):
    """One way to a basis. `improve` takes the basis so far, and the most that it should spend."""

    name: str
    improve: Callable[[Basis, float], Basis]
    normal: Normal | None = None  # What it works on, unless that is A itself.
    work: float = math.inf  # The price, once `normal` is set up.
    step: float = 0.0  # The price of one more product, if it cannot know how many it takes.

    @property
    def price(self) -> float:
        """What it would cost from now on."""
        return self.work if self.normal is None else self.work + self.normal.setup_price()

    def may_mend(self, failed: "Stage", verdict: Verdict) -> bool:
        """Whether this is still worth running after that one has failed so."""
        if self.normal is None or failed.normal is None:
            return True
        if verdict is Verdict.COSTLY:
            return self.step < failed.step / 2
        return self.normal.rounding < failed.normal.rounding / 2


def solve(
    operator: Operator, goal: Goal, power_iters: int | None, rng: np.random.Generator
) -> tuple[Basis, str]:
    """A basis that is final or comes with A's projection, and in words the stages that ran."""
    stages = plan(operator, goal, power_iters, rng)
    basis, route = Basis(Verdict.SHORT, np.empty((operator.shape[1], 0))), []
    while True:
        stage, *stages = stages
        cheaper_steps = (each.price for each in stages if each.may_mend(stage, Verdict.COSTLY))
        basis = stage.improve(basis, min(cheaper_steps, default=math.inf))
        if basis.verdict in _FAILURES:
            route.append(f"{stage.name} ({_FAILURES[basis.verdict]})")
            stages = [each for each in stages if each.may_mend(stage, basis.verdict)]
            stages.sort(key=lambda each: each.price)
            continue
        route.append(stage.name)
        if basis.projection is not None or basis.shares is not None:
            return basis, ", then ".join(route)
        # Only `tol` can fail in the last pass, and then only stable projections are left.
        stages = [_last_pass(operator, goal), stages[-1]]


def plan(
    operator: Operator, goal: Goal, power_iters: int | None, rng: np.random.Generator
) -> list[Stage]:
    """The stages that may succeed, cheapest first. The last one always ends the search."""
    if power_iters is not None:
        name = f"the fixed scheme with {power_iters} power step{'s' * (power_iters != 1)}"
        return [Stage(name, lambda *_: fixed_scheme(operator, goal, power_iters, rng))]
    rank = goal.rank if goal.tol is None else min(goal.rank, limit.PLANNED_RANK)
    costs, preview = operator.costs, Preview()
    size = min(prices.capacity(rank, limit.MARGIN), operator.shape[1])
    usual = prices.shared(min(costs.gram, costs.column * size)) + prices.eigen(size, rank)
    if prices.preview(operator.shape[1], rank) < limit.PREVIEW_SHARE * usual:
        preview = look_ahead(operator, goal)
    normals = [each for each in _normals(operator, goal, rng) if _promising(each, goal, preview)]
    stages = [stage for each in normals for stage in _stages(each, goal, rank, preview, rng)]
    stages.sort(key=lambda stage: stage.price)
    name = f"stable projections in {operator.dtype.type.__name__}"
    return [*stages, Stage(name, lambda basis, _: stable_iteration(operator, goal, basis, rng))]


def _normals(operator: Operator, goal: Goal, rng: np.random.Generator) -> list[Normal]:
    """The forms of AᴴA that this storage offers and this accuracy allows."""
    if goal.tol is not None and not operator.knows_energy:
        return []
    precisions = operator.precisions[-1 if goal.accuracy < limit.FINEST_IN_SINGLE else 0 :]
    normals = [Normal(operator, dtype) for dtype in precisions]
    if operator.shape[1] <= limit.LARGEST_GRAM and math.isfinite(operator.costs.gram):
        normals += [Gram(operator, dtype) for dtype in precisions]
    bytes_pay = operator.shape[1] >= limit.BYTE_SIDE and len(precisions) > 1 and build().byte_gain
    if bytes_pay and goal.margin == 1 and operator.costs.compiled and operator.dense_bytes:
        normals.append(Coded(operator, rng))
    return normals


def _stages(
    normal: Normal, goal: Goal, rank: int, preview: Preview, rng: np.random.Generator
) -> list[Stage]:
    """Lanczos works on any form of AᴴA, and LAPACK on the Gram matrix."""
    operator, stages = normal.operator, []
    finish = prices.rayleigh_ritz(operator.shape[0], rank, operator.dtype)
    risk = prices.RISK if isinstance(normal, Coded) else 1
    # On a short side, LAPACK takes less than the Python of the fewest steps.
    if prices.eigen(normal.side, rank) > prices.fewest_steps(rank, rank) * prices.INTERPRETER:
        accuracy = max(min(goal.accuracy, limit.LOOSEST_ACCURACY) * goal.margin, goal.epsilon**2)
        work, width = prices.lanczos(normal.step_price, rank, preview.flatness, accuracy)
        if rank + limit.WIDENING * width < normal.side:
            improve = partial(block_lanczos, normal, goal, width, rng)
            step = normal.product_price(limit.MARGIN)
            name = f"Lanczos on {normal.name}"
            stages.append(Stage(name, improve, normal, risk * (work + finish), step))
    if isinstance(gram := normal, Gram):
        work = prices.eigen(gram.side, goal.rank, prices.rate(gram.dtype))
        work += finish if least_final_share(gram, goal) > 1 else 0
        name = f"eigenvectors of {gram.name}"
        stages.append(Stage(name, lambda *_: eigenvectors(gram, goal), gram, work))
    return stages


def _last_pass(operator: Operator, goal: Goal) -> Stage:
    name = f"one projection in {operator.dtype.type.__name__}"
    return Stage(name, lambda basis, _: last_pass(operator, goal, basis))


def _promising(normal: Normal, goal: Goal, preview: Preview) -> bool:
    """Whether its rounding is likely to leave the wanted values clear."""
    if isinstance(normal, Coded):
        # Noise blurs a value as far as the rest of the energy outweighs it, averaged over a side.
        if not preview.share_of_spread or preview.flatness < limit.BYTE_FLATNESS:
            return False
        rows, columns = normal.operator.shape
        outweighed = limit.OUTWEIGHED_BY_PREVIEW / preview.share_of_spread
        outweighed = max(outweighed, limit.OUTWEIGHED_BY_RANK * goal.rank)
        return normal.rounding * (outweighed / rows + goal.rank / columns) < goal.accuracy
    if goal.tol is not None:
        return normal.rounding < goal.tol**2 / CANCELLATION
    if isinstance(normal, Gram) and normal.dtype != normal.operator.precisions[-1]:
        least = preview.tail / (limit.TAIL_OVER_LEAST * goal.rank)
        most_noise = least * math.sqrt(2 * goal.leak_allowed * limit.LEAST_GAP)
        return normal.rounding < most_noise * normal.side**0.25
    return normal.rounding < preview.tail
