"""Filling in the small flows that a census withholds to protect privacy.

Each pair that is not listed gets its expected flow, given that this lies below the threshold. The
gravity model is fitted again, and the two steps are repeated. That is the EM algorithm for a
censored Poisson regression. Derived in book/fitting.ipynb, under "Withheld flows".
"""

from math import exp, lgamma, log

import numpy as np

from ..logit.commuters import Commuters, weighted
from ..space.city import City
from ..support.checks import Floats, Mask, NotConverged
from .floors import FEW, are_whole
from .gravity import Gravity, commuters_in, possible_pairs

MISSED = 0.18  # of the pairs well above the threshold; a census seldom lacks so many
PRIOR = 10  # pairs; with fewer just above the threshold, their number says little
MOST_HIDDEN = 0.3  # of the commuters; with more, the decay is typically off by over a tenth
MOST_FILLED = 0.42  # of them, before the model's overstatement is allowed for
SETTLED = 1e-6  # the rounds end when they move the totals and the mean by less than this share
ROUNDS, JUMPING = 500, 30  # if jumps have not helped within so many rounds, they stop
SLOWEST = 0.9  # a ratio of steps; from a higher one, a jump could overshoot
LARGEST_COUNT = 100  # in a threshold; a finer unit would hardly change the expectation
NEVER = 1e-9  # a chance that can be neglected


def expected_below(mean: Floats, k: int) -> Floats:
    """The expectation of a Poisson count with this mean, given that it is less than k."""
    expected, felt = mean.copy(), mean > _slight(k)
    # m F(k - 2) / F(k - 1), built up from k = 1 so that nothing can underflow.
    m, below = mean[felt], np.zeros(1)
    for count in range(1, k):
        lost = m - below
        below = count * m / (count + lost)
    expected[felt] = below
    return expected


def _slight(k: int) -> float:
    """A mean m so small that the count k - 1, of chance below m^(k-1) / (k-1)!, never comes."""
    return exp((log(NEVER) + lgamma(k)) / (k - 1))


def fill(city: City, listed: Floats, threshold: float, stated: bool) -> Floats:
    """The flows, with the unlisted pairs filled in. It is the same array if none are withheld."""
    unit, survey = _one_commuter(listed, threshold)
    k = int(np.ceil(threshold / unit - SETTLED))
    unlisted = (listed == 0) & possible_pairs(city, listed)
    if k < 2 or not unlisted.any():
        return listed
    just_above = listed.sum(where=(listed >= threshold) & (listed < 2 * threshold)) / unit
    flows, people = listed.copy(), listed.sum()

    def expect(homes: slice, fitted: Floats, _: Floats) -> None:
        gaps = unlisted[homes]
        flows[homes][gaps] = unit * expected_below(fitted[gaps] / unit, k)

    def realism(commuters: Commuters) -> float:
        """The commuters on pairs just above the threshold, over those whom the model puts there.

        Real flows vary more than Poisson counts do, so the model overstates the small ones.
        """
        modelled = sum(commuters.each_block(lambda _, n, __: _from_k_to_twice(n / unit, k)))
        return min(1, (just_above + PRIOR * k) / (modelled + PRIOR * k))

    gravity, totals = Gravity.of(city, flows), _totals(city, flows)
    decay = last_step = None
    for done in range(ROUNDS):
        decay = gravity.decay_for(totals[2].sum() / totals[0].sum(), near=decay)
        commuters = commuters_in(gravity.at(decay))
        if not (done or stated or survey) and _is_a_sample(commuters, unlisted, threshold):
            return listed  # its weights have been rounded, and the least looked like a threshold
        commuters.each_block(expect)
        if survey:  # a survey's flows vary so much that the filling itself must be cut down
            np.multiply(flows, realism(commuters), out=flows, where=unlisted)
        step = _totals(city, flows) - totals
        settled = (np.abs(step).sum(axis=1) <= SETTLED * totals.sum(axis=1)).all()
        totals = totals + step
        # The steps shrink by a nearly constant ratio, so after every two, jump to their sum.
        if done < JUMPING and last_step and 0 < (ratio := step[0].sum() / last_step) < SLOWEST:
            ahead = totals + step * ratio / (1 - ratio)
            totals = ahead if (ahead[totals > 0] > 0).all() else totals
            last_step = None
        else:
            last_step = step[0].sum()
        gravity, hidden = gravity.for_like_totals(*totals[:2]), flows.sum() - people
        if settled or hidden > MOST_FILLED * (hidden + people):
            hidden *= realism(commuters) if hidden > MOST_HIDDEN * people else 1
            if not settled or hidden > MOST_HIDDEN * (hidden + people):
                raise _too_many(threshold)
            return flows if hidden > SETTLED * people else listed
    raise NotConverged("the withheld flows did not settle; if none are withheld, say withheld=0")


def _is_a_sample(commuters: Commuters, unlisted: Mask, threshold: float) -> bool:
    """A survey misses many pairs that should lie well above its least weight. A census does not."""

    def count(homes: slice, fitted: Floats, _: Floats) -> tuple[int, int]:
        above = (fitted > 2 * threshold) & (fitted < 5 * threshold)
        return above.sum(), (above & unlisted[homes]).sum()

    pairs, missed = np.sum(commuters.each_block(count), axis=0)
    return bool(missed > max(MISSED * pairs, FEW))


def _totals(city: City, flows: Floats) -> Floats:
    """The jobs, the residents and the travel of each site, which are all that a fit depends on."""
    travel = np.concatenate([weighted(flows[homes], T) for homes, T in city.space.blocks()])
    return np.array([flows.sum(axis=0), flows.sum(axis=1), travel])


def _from_k_to_twice(mean: Floats, k: int) -> float:
    """The expected sum of those Poisson counts with these means that lie from k to 2 k - 1."""
    from scipy.special import pdtr  # slow to import

    m = mean[mean > _slight(k)]
    return float(m @ (pdtr(2 * k - 2, m) - pdtr(k - 2, m)))


def _one_commuter(flows: Floats, threshold: float) -> tuple[float, bool]:
    """What one commuter counts for, and whether the flows are rather a survey's unequal weights."""
    amounts = np.unique(flows[flows > 0])
    finest = threshold / LARGEST_COUNT
    if are_whole(amounts):
        return max(1.0, finest / 10), False
    step = np.diff(amounts, prepend=0).min()
    return max(step, finest), step < finest / 2


def _too_many(threshold: float) -> ValueError:
    return ValueError(
        f"flows of fewer than {threshold:,.6g} commuters seem to be withheld, and to hold over "
        f"{MOST_HIDDEN:.0%} of the people, which is too many to fill in; use a table for larger "
        "zones, or leave the flows out and give the zones' jobs and residents, with a published "
        "mean_commute= for a fit; if nothing is withheld, say so with withheld=0"
    )
