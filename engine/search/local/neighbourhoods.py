"""Local search by AC power flow, for what the tree solver cannot hold: limits, switching, loops and regulators."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from engine.costing.schedule import MOST_SWITCHED
from engine.powerflow.compute import Ints
from engine.search.periods import condense
from engine.search.problem import Problem
from engine.search.score import Rank, Scorer, is_surely_better
from engine.search.siting.programme import EMPTY

_PROMOTED = 24
_FRUITLESS_RESTARTS = 8
_TRIES_PER_RESTART = 12
_CHANCE_OF_A_NEW_BANK = 0.7  # for each bank of the best plan, at a restart
_LEAST_GAIN = 1e-10  # of the cost
_SAME_KIND_KVAR, _OTHER_WIRING_KVAR = 1e12, 1e15  # added to a difference in size, so that those come last


def in_every_kind(problem: Problem, plans: Ints) -> Ints:
    """The plans with each bank fixed or switched."""
    if not problem.may_switch:
        return plans
    masks = np.array(list(product((False, True), repeat=min(plans.shape[1], MOST_SWITCHED))))
    masks = np.c_[np.zeros((len(masks), plans.shape[1] - masks.shape[1]), dtype=bool), masks]
    return problem.permitted(
        np.where(masks, other_kind(problem, plans)[:, None], plans[:, None]).reshape(-1, masks.shape[1])
    )


def other_kind(problem: Problem, plans: Ints) -> Ints:
    """Each fixed bank as the nearest switched one, and each switched bank as the nearest fixed one."""
    apart = np.abs(problem.kvar[:, None] - problem.kvar)
    apart = apart + _SAME_KIND_KVAR * (problem.switched[:, None] == problem.switched)
    apart += _OTHER_WIRING_KVAR * (problem.wiring[:, None] != problem.wiring)
    option = problem.option(plans)
    return np.where(plans == EMPTY, EMPTY, plans - option + apart.argmin(axis=1)[option])


class LocalSearch:
    """Seeded, and stopped by work rather than by the clock, so that the same study gives the same plan."""

    def __init__(self, scorer: Scorer, work: float, sifts: bool = True) -> None:
        """With `sifts`, many neighbours are first scored in a few periods only."""
        self.scorer, self.problem, self.work = scorer, scorer.problem, work
        self.rough = scorer.beside(condense(self.problem, 4) if sifts else self.problem)
        self._last = scorer.work + work
        self._random = np.random.default_rng(0)
        self._candidates = np.flatnonzero(self.problem.sites[:, :-1].any(axis=1))
        self._seen: set[bytes] = set()
        self.count: int | None = None  # keep to plans of so many banks

    @property
    def is_spent(self) -> bool:
        return self.scorer.work + self.rough.work >= self._last or not len(self._candidates)

    def run(self, seeds: Ints, restarts: int = _FRUITLESS_RESTARTS) -> None:
        for seed, rank in self._best_of(np.vstack([seeds, self.scorer.ranking.plans[:1]]), 4):
            self._descend(seed, rank)
        fruitless = 0
        while fruitless < restarts and not self.is_spent and len(self.scorer.ranking.plans):
            before = self.scorer.ranking.rank
            shaken = np.repeat(self.scorer.ranking.best[None], _TRIES_PER_RESTART, axis=0)
            anew = self._random.random(shaken.shape) < _CHANCE_OF_A_NEW_BANK
            nodes = self._random.choice(self._candidates, shaken.shape)
            options = self._random.integers(self.problem.options, size=shaken.shape)
            shaken = np.where(anew, self.problem.codes(nodes, options), shaken)
            for seed, rank in self._best_of(shaken[anew.any(axis=1)], 1):
                self._descend(seed, rank)
            fruitless = 0 if self.scorer.ranking.rank < before else fruitless + 1

    def _descend(self, plan: Ints, rank: Rank) -> None:
        while plan.tobytes() not in self._seen:
            self._seen.add(plan.tobytes())
            for neighbours in self._neighbourhoods(plan):
                if self.is_spent:
                    return
                found = self._best_of(neighbours, 1)
                if found and is_surely_better(found[0][1], rank, _LEAST_GAIN):
                    plan, rank = found[0]
                    break

    def _best_of(self, plans: Ints, wanted: int) -> list[tuple[Ints, Rank]]:
        self.scorer.work += self.scorer.work_per_slot * plans.size
        plans = self.problem.permitted(plans)
        if self.count is not None:
            plans = plans[(plans != EMPTY).sum(axis=1) == self.count]
        combos = 2 ** self.problem.of_slots(self.problem.switched, plans).sum(axis=1).mean() / 2 if len(plans) else 1
        affordable = max(40, int(self.work / 25 / self.rough.work_per_plan / max(combos, 1)))
        if len(plans) > affordable:
            plans = plans[self._random.choice(len(plans), affordable, replace=False)]
        if self.rough.problem is not self.problem and len(plans) * self.scorer.work_per_plan > 300_000:
            promoted = int(np.clip(self.work / 100 / self.scorer.work_per_plan / max(combos, 1), 4, _PROMOTED))
            plans = plans[np.lexsort(self.rough.score(plans))[:promoted]]
        cost, excess = self.scorer.score(plans)
        rows = np.lexsort((cost, excess))[:wanted]
        return [(plans[row], (float(excess[row]), float(cost[row]))) for row in rows if np.isfinite(cost[row])]

    def _neighbourhoods(self, plan: Ints) -> Iterator[Ints]:
        """From the cheap and likely to the wide."""
        options = np.arange(self.problem.options)
        slots = [*np.flatnonzero(plan != EMPTY), *np.flatnonzero(plan == EMPTY)[:1]]
        resized, alone = self._resized(plan, 1), plan[None]
        nearby = {
            slot: self._nearby(int(plan[slot]) // len(options)) * len(options) for slot in slots if plan[slot] >= 0
        }
        yield np.vstack([resized, in_every_kind(self.problem, alone)] + [
            self._with(alone, slot, np.r_[EMPTY, buses[0] + options, buses + plan[slot] % len(options)])
            for slot, buses in nearby.items()
        ])  # fmt: skip
        yield np.vstack([alone] + [self._with(resized, slot, buses, keep_size=True) for slot, buses in nearby.items()])
        yield self._shifted(alone, nearby, 1500)
        yield self._shifted(resized, nearby, 6000)
        anywhere = (self._candidates[:, None] * len(options) + options).ravel()
        for others in (alone, self._resized(plan, 2)):
            yield np.vstack([self._with(others, slot, np.r_[EMPTY, anywhere]) for slot in slots])

    def _with(self, plans: Ints, slot: int, codes: Ints, keep_size: bool = False) -> Ints:
        """Each plan with each code in that slot; a sample where they would not fit in memory."""
        if not keep_size:
            plans = np.unique(np.where(np.arange(plans.shape[1]) == slot, EMPTY, plans), axis=0)
        pairs = len(plans) * len(codes)
        chosen = np.arange(pairs) if pairs <= 60_000 else self._random.integers(pairs, size=60_000)
        changed = plans[chosen // len(codes)]
        changed[:, slot] = codes[chosen % len(codes)] + keep_size * (changed[:, slot] % self.problem.options)
        return changed

    def _shifted(self, plans: Ints, nearby: dict[np.intp, Ints], tries: int) -> Ints:
        """All the banks moved a little at once: against a tight limit, one can only give way if another makes up."""
        shifted = plans[self._random.integers(len(plans), size=tries)]
        for slot, buses in nearby.items():
            near = (self._random.geometric(0.25, tries) - 1) % len(buses)
            shifted[:, slot] = buses[near] + shifted[:, slot] % self.problem.options
        return shifted

    def _resized(self, plan: Ints, by: int) -> Ints:
        """Every bank up to so many sizes larger or smaller."""
        used = np.flatnonzero(plan != EMPTY)
        if (2 * by + 1) ** len(used) <= 700:
            steps = np.array(list(product(range(-by, by + 1), repeat=len(used))), dtype=np.int64)
        else:
            steps = self._random.integers(-by, by + 1, (700, len(used)))
            steps *= self._random.random(steps.shape) < 2.5 / len(used)
        plans, option = np.repeat(plan[None], len(steps), axis=0), plan[used] % self.problem.options
        plans[:, used] += (option + steps).clip(0, self.problem.options - 1) - option
        return plans

    def _nearby(self, node: int) -> Ints:
        """The bus itself, its closest neighbours, and ever fewer of those farther off."""
        hops = self.problem.network.distances(node, np.ones(len(self.problem.network)))
        ranked = self._candidates[np.argsort(hops[self._candidates], kind="stable")]
        return np.asarray(ranked[np.unique(np.r_[0, np.geomspace(1, 300, 22).astype(int)].clip(max=len(ranked) - 1))])
