"""Hill climbing from many random instances, of which ever fewer go on for ever longer."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from laclust.harness.worst.instances import Instance
from laclust.harness.worst.moves import moved, random_instance
from laclust.harness.worst.shrinking import complexity, shrunk
from laclust.harness.worst.subject import N_FRESH_SEEDS, Measurement, Subject

#: A ratio above this counts as unbounded. Every claimed bound is far below it up to alpha = 0.4999,
#: and a method that passes it does so because the optimum can be brought ever nearer to zero.
UNBOUNDED = 1e6
#: The starts that take part in each round. The rounds share the calls of the method equally.
_N_CLIMBERS = (48, 16, 5, 2)
_CALLS_FOR_ALL_CLIMBERS = 4000  # with fewer, there are fewer starts, so that each gets 20 moves
#: The starts' numbers of clusters and dimensions, in turn. All known worst cases lie on a line.
_SHAPES = ((2, 1), (2, 1), (3, 1), (2, 2), (2, 1), (3, 2), (2, 1), (2, 3), (2, 1), (3, 3), (2, 1))
#: For a randomised method: the seeds whose median judges a move, and those that judge a climber.
_SEEDS_PER_MOVE = 3
_SEEDS_PER_RANKING = 9
_N_FINALISTS = 8
_SHRINKING_SHARE = 0.1  # simplifying an instance may take this share of the calls on top
_SIMPLICITY_PRICE = 1e-4  # the share of the excess ratio that a simpler instance may lose
_SITE_RANGE = (1e-6, 1e9)  # for the largest coordinate, so that a drift of the units stays harmless
_LEAST_SPREAD = 1e-10  # of the clusters, as a share of that coordinate; float64 leaves six digits


class Result(NamedTuple):
    """An instance, and the method's result on it with seeds that the search has never used."""

    instance: Instance
    measurement: Measurement


@dataclass
class Search:
    """One search for the worst case of one method at one error rate.

    It calls the method about `n_calls` times, and tells `report` the share that is done.
    """

    subject: Subject
    rng: np.random.Generator
    n_calls: int
    report: Callable[[float], None]
    is_random: bool = False
    #: The score and the instance with which each climb has ended.
    summits: list[tuple[float, Instance]] = field(default_factory=list)

    def run(self) -> tuple[Result, Result | None]:
        """Return the worst case found, and a small counter-example if the bound is beaten."""
        best = self._climb_in_rounds()
        worst = self._confirmed(best)
        if not worst.measurement.is_random:
            tidied = self._confirmed(self._tidied(best))
            worst = worst if tidied.measurement.is_random else tidied
        if not self.subject.is_beaten_by(worst.measurement):
            return worst, None
        counterexample = self._confirmed(self._smallest_counterexample(worst.instance))
        is_confirmed = self.subject.is_beaten_by(counterexample.measurement)
        return worst, counterexample if is_confirmed else worst

    def _start(self, number: int) -> Instance:
        k, d = _SHAPES[number % len(_SHAPES)]
        while True:
            instance = random_instance(self.subject.alpha, k, d, number % 2 == 0, self.rng)
            if self.subject.admits(instance):
                return instance

    def _new_seeds(self, count: int) -> range:
        first = int(self.rng.integers(2**60))
        return range(first, first + count)

    def _score(self, instance: Instance) -> float:
        """Judge an instance with new seeds, and note whether they matter.

        That is found out by trying, since a plugin need not say that it is deterministic.
        """
        n_seeds = _SEEDS_PER_RANKING if self.subject.entry.randomized else 1
        measurement = self.subject.measure(instance, self._new_seeds(n_seeds))
        self.is_random |= measurement.is_random
        return measurement.score

    def _climb_in_rounds(self) -> Instance:
        share = min(self.n_calls / _CALLS_FOR_ALL_CLIMBERS, 1)
        sizes = [math.ceil(share * size) for size in _N_CLIMBERS]
        instances = [self._start(number) for number in range(sizes[0])]
        for number, n_climbers in enumerate(sizes):
            summits = []
            for instance in instances[:n_climbers]:
                seeds = self._new_seeds(_SEEDS_PER_MOVE if self.is_random else 1)
                n_moves = self.n_calls // (len(sizes) * n_climbers * len(seeds))
                instance = self._climb(instance, n_moves, seeds)

                # A climb overfits its seeds, so it is judged with others.
                score = self._score(instance)
                summits.append((score, instance))
                self.report((number + len(summits) / n_climbers) / len(sizes))
                if score > UNBOUNDED and self._confirmed(instance).measurement.score > UNBOUNDED:
                    return instance
            self.summits += summits
            instances = [instance for _, instance in sorted(summits, key=lambda pair: -pair[0])]
        return self._highest_summit()

    def _highest_summit(self) -> Instance:
        ranked = [instance for _, instance in sorted(self.summits, key=lambda pair: -pair[0])]
        if not self.is_random:
            return ranked[0]
        # The highest score of so many is partly luck, so the leaders are measured again.
        seeds = self._new_seeds(N_FRESH_SEEDS // 4)
        leaders = ranked[:_N_FINALISTS]
        return max(leaders, key=lambda instance: self.subject.measure(instance, seeds).score)

    def _climb(self, instance: Instance, n_moves: int, seeds: range) -> Instance:
        """Make random moves, and keep each one after which the score is no lower."""
        subject = self.subject
        score = subject.measure(instance, seeds).score
        for _ in range(n_moves):
            if score > 10 * UNBOUNDED:
                break
            candidate = moved(instance, self.rng)
            if not self._is_well_scaled(candidate):
                continue
            new_score = subject.measure(candidate, seeds).score
            if new_score >= score and subject.admits(candidate):
                instance = candidate
                score = new_score
        return instance

    def _is_well_scaled(self, instance: Instance) -> bool:
        """Return whether the instance is far from overflow, and its optimum far from zero."""
        objective = self.subject.objective
        size = np.abs(instance.sites).max()
        least_optimum = (_LEAST_SPREAD * size) ** objective.power
        is_in_range = _SITE_RANGE[0] < size < _SITE_RANGE[1]
        return is_in_range and instance.partition_cost(objective) > least_optimum

    def _tidied(self, instance: Instance) -> Instance:
        """Return a simpler instance with as good as the same ratio."""
        seeds = self._new_seeds(1)
        score = self.subject.measure(instance, seeds).score
        least = UNBOUNDED if score > UNBOUNDED else score - _SIMPLICITY_PRICE * (score - 1)

        def is_as_bad(candidate: Instance) -> bool:
            if not self.subject.admits(candidate):
                return False
            return self.subject.measure(candidate, seeds).score >= least

        equals = [summit for summit_score, summit in self.summits if summit_score >= least]
        simplest = min([instance, *equals], key=complexity)
        return shrunk(simplest, is_as_bad, math.ceil(_SHRINKING_SHARE * self.n_calls))

    def _smallest_counterexample(self, instance: Instance) -> Instance:
        subject = self.subject

        def is_counterexample(candidate: Instance) -> bool:
            if not subject.admits(candidate):
                return False
            if self._score(candidate) <= (subject.bound or 0):
                return False
            n_seeds = N_FRESH_SEEDS // 2 if self.is_random else 1
            return subject.is_beaten_by(subject.measure(candidate, self._new_seeds(n_seeds)))

        by_complexity = sorted([summit for _, summit in self.summits], key=complexity)
        simplest = next(filter(is_counterexample, by_complexity), instance)
        simplest = min(simplest, instance, key=complexity)
        return shrunk(simplest, is_counterexample, math.ceil(_SHRINKING_SHARE * self.n_calls))

    def _confirmed(self, instance: Instance) -> Result:
        """Measure the instance with fresh seeds."""
        instance = instance.occupied()
        n_seeds = _SEEDS_PER_RANKING if self.subject.entry.randomized else 1
        measurement = self.subject.measure(instance, self._new_seeds(n_seeds))
        # Before a bound is refuted, even a rare effect of the seed must be ruled out.
        is_in_doubt = self.subject.entry.randomized and self.subject.is_beaten_by(measurement)
        if measurement.is_random or is_in_doubt:
            measurement = self.subject.measure(instance, self._new_seeds(N_FRESH_SEEDS))
        return Result(instance, measurement)
