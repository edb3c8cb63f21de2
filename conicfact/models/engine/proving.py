"""Proving that forms are in Z(m)*, by enumerating the whole box.

Take a requirement "X in Z(m)". Once the master has priced out, its form B is probably in Z(m)*,
and a proof of that closes the gap. But an enumeration's cost grows steeply with the negative
eigenvalues of B, and past d ≈ 55 it is out of reach.

The plain SDP's form B₀ is semidefinite, so it needs no proof, but its bound is weaker. Between B₀
and a better form B lie the *mixtures*

    B(θ) = (1 - θ)·B₀ + θ·B,    for 0 ≤ θ ≤ 1.

Here B is the centre of `centres.py`: the best form that no known vector refutes. A mixture's bound
improves at least linearly with θ, and its enumeration gets dearer. So the prover forecasts that
cost, and bisects for the largest θ that it has time for. It allows a short time at first, so that
an early stop still has a bound, and several times more whenever θ = 1 did not fit.
"""

from __future__ import annotations

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from conicfact.core.lattice.forecast import LARGEST_D
from conicfact.core.lattice.separation import OutOfReach
from conicfact.core.runtime.clock import Clock
from conicfact.models.engine.approximations import Iterate
from conicfact.models.engine.centres import Centres
from conicfact.models.membership import CutSum

ENTRIES_PER_SECOND = 3e8  # each node of the tree updates d entries
_PLANNING_SECONDS = 1e-6  # times d³, to set up one enumeration

_FIRST_ALLOWANCE = 1.0  # the seconds that the first mixture may take
_GROWTH = 4.0  # of that allowance, each time that it was too short
_SHARE_OF_TIME_LEFT = 0.6  # the most that one proof may take, since forecasts can be low
_LONGEST_SECONDS = 4e4  # with no time limit
_DIRECT_SECONDS = 8.0  # if the master's own forms take no longer, no mixture comes first

_BISECTIONS = 6
_LEAST_GAIN = 0.02  # of the gap: a proof that would close less is not worth its time
_LEAST_EARLY_GAIN = 0.33  # the same, while the master has not priced out

# Before the master prices out, some vector may still refute the centre, so only a share of the way
# to it is tried. That share shrinks when an enumeration finds one, and is reset when it does not.
_EARLY_SHARE = 0.9
_RETREAT = 0.7


class Finding(Enum):
    """What came of an attempt at a proof."""

    PROVED = auto()  # the forms hold, and the bracket is narrower
    NEW_CUTS = auto()  # the forms hold, and a relaxation can now use them as cuts
    NEW_VECTORS = auto()  # these refute the forms, so the master has more to do
    NOTHING = auto()
    TOO_LONG = auto()  # the enumeration would not end in time


class Attempt(NamedTuple):
    """One attempt at a proof. A proof itself goes straight to the incumbents."""

    finding: Finding
    work: float
    is_out_of_reach: bool  # whether there is no time for any proof that would go further


class Prover:
    """Chooses which forms to enumerate, so that each enumeration ends in time."""

    def __init__(self, centres: Centres, clock: Clock) -> None:
        self.centres = centres
        self.clock = clock
        self._allowance = _FIRST_ALLOWANCE
        self._early_share = _EARLY_SHARE
        self._entries_per_second = ENTRIES_PER_SECOND
        sizes = [block.d for block in centres.blocks if block.d <= LARGEST_D]
        self.can_enumerate = len(sizes) == len(centres.blocks)
        self._planning_work = _PLANNING_SECONDS * sum(d**3 for d in sizes)

    def prove_latest(self) -> Attempt:
        """Prove the master's own forms, if that is quick or if no mixture could come first."""
        latest = self.centres.latest
        assert latest is not None
        self.clock.check()
        has_mixtures = self.centres.semidefinite is not None
        allowed = self._longest_enumeration()
        if has_mixtures:
            allowed = min(allowed, max(_DIRECT_SECONDS, self._allowance))

        seconds = self._forecast(latest)
        if seconds > allowed:
            return Attempt(Finding.TOO_LONG, self._planning_work, is_out_of_reach=not has_mixtures)
        finding = self._enumerate(latest, seconds)
        return Attempt(finding, self._planning_work + seconds, finding is Finding.TOO_LONG)

    def mixture_is_worthwhile(self, is_priced_out: bool) -> bool:
        """Return whether the centre is far enough ahead of what is proved."""
        centres = self.centres
        if centres.centre is None or centres.semidefinite is None or centres.latest is None:
            return False
        return self._would_gain(centres.centre, _LEAST_GAIN if is_priced_out else _LEAST_EARLY_GAIN)

    def prove_mixture(self, is_priced_out: bool) -> Attempt:
        """Prove the mixture that is nearest to the centre, among those that there is time for."""
        # If a much longer proof would not fit after this one, take all the time that there is.
        longest = self._longest_enumeration()
        takes_all_time = _GROWTH * self._allowance >= longest
        allowed = longest if takes_all_time else self._allowance

        # Go only part of the way to the target, if all of it would take longer.
        trial = self._target(is_priced_out)
        seconds = self._forecast(trial)
        falls_short = seconds > allowed
        if falls_short:
            self._allowance *= _GROWTH
            trial, seconds = self._furthest_mixture(trial, allowed)

        if falls_short and not self._would_gain(trial, _LEAST_GAIN):
            finding, seconds = Finding.NOTHING, 0.0
        elif self.centres.add_violators(trial, thorough=True):  # far quicker, if the forms fail
            finding, seconds = Finding.NEW_VECTORS, 0.0
        else:
            finding = self._enumerate(trial, seconds)
            is_refuted = finding is Finding.NEW_VECTORS
            self._early_share = _RETREAT * self._early_share if is_refuted else _EARLY_SHARE

        was_last = falls_short and takes_all_time and finding is not Finding.NEW_VECTORS
        is_out_of_reach = was_last or finding is Finding.TOO_LONG
        return Attempt(finding, self._planning_work + seconds, is_out_of_reach)

    def _target(self, is_priced_out: bool) -> Iterate:
        """Return the best iterate worth trying: the centre, or a point on the way to it."""
        centres = self.centres
        for number, block in centres.generated.items():
            centres.pull_back(number, block.vectors)
        assert centres.proved is not None and centres.centre is not None
        return centres.proved.toward(centres.centre, 1.0 if is_priced_out else self._early_share)

    def _would_gain(self, trial: Iterate, share: float) -> bool:
        """Return whether a proof of `trial` would close more than a share of the gap."""
        centres = self.centres
        bracket = centres.best.bracket
        proved = centres.merit(centres.proved)
        gap = min(centres.merit(centres.latest) - proved, bracket.value - bracket.bound)
        return centres.merit(trial) - proved > max(share * gap, centres.best.aim(proved))

    def _furthest_mixture(self, target: Iterate, allowed: float) -> tuple[Iterate, float]:
        """Bisect on θ, from the semidefinite iterate to `target`. Return a mixture and its time."""
        start = self.centres.semidefinite
        assert start is not None
        furthest = (start, 0.0)
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            self.clock.check()
            theta = (low + high) / 2
            mixture = start.toward(target, theta)
            seconds = self._forecast(mixture)
            if seconds <= allowed:
                furthest = (mixture, seconds)
                low = theta
            else:
                high = theta
        return furthest

    def _longest_enumeration(self) -> float:
        return min(_SHARE_OF_TIME_LEFT * self.clock.left, _LONGEST_SECONDS)

    def _forecast(self, trial: Iterate) -> float:
        """Estimate the seconds that the enumerations of an iterate's forms would take."""
        entries = 0.0
        for number, block in self.centres.generated.items():
            shift = self.centres.shift(trial, number)
            entries += block.d * block.enumeration_nodes(trial.form(number), shift)
        return entries / self._entries_per_second

    def _enumerate(self, trial: Iterate, forecast: float) -> Finding:
        """Check each form of `trial` on its whole box, and record what comes of that."""
        centres = self.centres
        is_latest = trial is centres.latest
        trial = trial.without_noise(centres.best.scaling)
        started = self.clock.elapsed

        proofs = []
        for number, block in enumerate(centres.blocks):
            try:
                proof_or_vectors = block.prove(trial.form(number), centres.shift(trial, number))
            except OutOfReach:
                return Finding.TOO_LONG
            if not isinstance(proof_or_vectors, CutSum):
                has_new = centres.take_refutation(number, proof_or_vectors)
                return Finding.NEW_VECTORS if has_new else Finding.NOTHING
            proofs.append(proof_or_vectors)

        # The forecasts of deep trees tend to be low, and a long proof shows by how much.
        taken = self.clock.elapsed - started
        if taken > forecast > _FIRST_ALLOWANCE:
            self._entries_per_second *= forecast / taken

        proved_before = centres.proved
        centres.offer(replace(trial, cuts=tuple(proofs)))
        if centres.proved is not proved_before and not is_latest:
            return Finding.PROVED

        # The master's own forms should have settled the bracket, and a mixture should have narrowed
        # it. If not, their shift has spoiled the dual's equations. So keep the forms as cuts, for
        # which a relaxation can find multipliers that meet those equations.
        centres.keep_as_cuts(proofs)
        return Finding.NEW_CUTS
