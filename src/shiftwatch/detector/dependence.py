"""Measuring serial dependence in past p-values, to temper each bet f to f^(1/kappa).

A probe watches one feature x of the p-values at one time scale. It keeps a fading sum of x, and the mean
product of x with the sum before it: the autocorrelations added up over that scale. That is zero on
independent data, and 1 + twice it is kappa. docs/dependence.md has the method and the argument.
"""

import math

import numpy as np

from shiftwatch.detector.compiled import Record, rare_step, step
from shiftwatch.detector.default_bets import SPREAD, default_bets
from shiftwatch.detector.exposure import FEATURES, NOTCHES, RELIEF, step_of
from shiftwatch.detector.lanes import correlate, raise_to

_RATIO = 5  # between neighbouring scales
_SCALES = ((1, 5, 25, 125, 625), (2, 10, 50, 250), (3, 15, 75), (3, 15, 75))
_SAFETY = np.array([1.25, 2.0, 2.0, 2.0])  # all but the level come in bursts, which a variance understates
_SWAY = np.array([1.1, 3.7, 3.0, 3.0])  # the strays always allowed for, in units of sqrt(kappa / scale)
_LEAD = 1.5  # a fading mean lags: the stray may be this much larger already

_SIGNIFICANT = 4.0  # standard errors
_UNUSUAL = 2.0  # standard deviations of a fading sum
_PRIOR = 5  # a scale's own estimate counts for half after this many of its spans

# In events:
_NEWBORN = 32  # tempered on no evidence, since none could have shown yet
_CREDULOUS = 48  # even an unfinished excursion counts as dependence
_YOUNG = 256  # the same if dependence has already shown, and reviews are frequent
_MEMORY = 2**15

_GROUP = np.repeat(np.arange(len(_SCALES)), [len(scales) for scales in _SCALES])
_SCALE = np.concatenate(_SCALES).astype(np.float32)
_FASTEST, _SLOWEST = np.diff(_GROUP, prepend=-1) > 0, np.diff(_GROUP, append=len(_SCALES)) > 0
_SHOWS_CHANGES = (_GROUP <= SPREAD) & ~_FASTEST
_FADE = 1 - 1 / _SCALE
_VARIANCE = 1 / (1 - _FADE**2)  # of a fading sum of independent terms
_READINGS = FEATURES[_GROUP].T.astype(np.float32, order="C")
_LEAST_EXCESS = 1 / 32
_KAPPA_AT = np.append(1, 1 + _LEAST_EXCESS * 2 ** (np.arange(1, 256) / NOTCHES))
_DAMPING_AT = np.ceil(256 - 256 / np.sqrt(_KAPPA_AT)).clip(0, 255).astype(np.uint8)
_GROUP_OF_BET = default_bets()[2]
_PROBES, BETS = len(_SCALE), len(_GROUP_OF_BET)

DEPENDENCE = np.dtype(
    [
        ("sums", "<f4", _PROBES),
        ("products", "<f4", _PROBES),
        ("settled", "<f4", _PROBES),  # `products` before the excursion now under way, which may be a change
        ("damping", "u1", BETS),  # a bet's power is (1 - damping / 256)^2
        ("count", "<u2"),  # how many events `products` is a mean of
        ("most_damping", "u1"),
        ("until_review", "u1"),
        ("dependent", "u1"),
        ("spare", "u1", 7),
    ]
)


@step
def power(dependence: Record, bet: int) -> float:
    """The exponent, 1/kappa, for a default bet's next stake."""
    return _power_at(dependence.damping[bet])


@step
def least_power(dependence: Record) -> float:
    return _power_at(dependence.most_damping)


@rare_step
def group_power(dependence: Record, group: int) -> float:
    """The least power among a group's bets."""
    least = 1.0
    for bet in range(BETS):
        if _GROUP_OF_BET[bet] == group:
            least = min(least, power(dependence, bet))
    return least


@step
def _power_at(damping: int) -> float:
    root = 1 - damping / 256
    return root * root


@step
def observe(dependence: Record, cell: int) -> None:
    """Take in a p-value, after it has been bet on."""
    dependence.count = min(dependence.count + 1, _MEMORY)
    correlate(dependence.products, dependence.sums, _READINGS[cell], _FADE, np.float32(1 / dependence.count))
    if dependence.until_review:
        dependence.until_review -= 1
    else:
        _review(dependence)


@rare_step
def restart(dependence: Record) -> None:
    """Note that the ranks start again. The excursion that ended the epoch may have been a change or
    dependence, so half of it is kept. The past counts for less, so that a run of alarms ends soon."""
    for probe in range(_PROBES):
        dependence.sums[probe] = 0
        dependence.products[probe] = (dependence.products[probe] + dependence.settled[probe]) / 2
    if dependence.count > 2 * _YOUNG:
        dependence.count //= 2
    _review(dependence)


@rare_step
def _review(dependence: Record) -> None:
    """Set the powers until the next review."""
    count = max(np.int64(dependence.count), 1)
    _settle(dependence, count)
    dependent = dependence.dependent = _is_dependent(dependence, count)
    if dependent or dependence.most_damping or count < _NEWBORN:
        dependence.damping[:] = _notch_of(_NEWBORN / count - 1)  # in notches until all probes have asked
        if dependent:
            _temper(dependence, count)
        most = np.uint8(0)
        for bet in range(BETS):
            dependence.damping[bet] = _DAMPING_AT[dependence.damping[bet]]
            most = max(most, dependence.damping[bet])
        dependence.most_damping = most
    dependence.until_review = 3 if count < _YOUNG else 7 if dependent else 31


@step
def _settle(dependence: Record, count: int) -> None:
    """Accept what the probes have measured, unless a change may be under way: wander comes back."""
    dependent, changing = dependence.dependent, False
    if not dependent:
        for probe in range(_PROBES):
            changing |= _SHOWS_CHANGES[probe] & _is_astray(dependence, probe)
    credulous = count <= (_YOUNG if dependent else _CREDULOUS)
    for probe in range(_PROBES):
        if credulous or not (_is_astray(dependence, probe) if dependent else changing):
            dependence.settled[probe] = dependence.products[probe]


@step
def _is_astray(dependence: Record, probe: int) -> bool:
    kappa = 1 + 2 * max(dependence.settled[probe], 0.0)
    return bool(dependence.sums[probe] ** 2 > _UNUSUAL**2 * _VARIANCE[probe] * kappa)


@step
def _is_dependent(dependence: Record, count: int) -> bool:
    """Whether any probe is significant. A young key is taken to be dependent on less, at lag one."""
    found = dependence.settled[0] * math.sqrt(count) > _SIGNIFICANT * (0.55 + count / 600)
    for probe in range(_PROBES):
        settled = dependence.settled[probe]
        found |= settled * abs(settled) * count > _SIGNIFICANT**2 * _VARIANCE[probe]
    return bool(found)


@step
def _temper(dependence: Record, count: int) -> None:
    """Give each bet the largest kappa that any probe asks of it."""
    measured, growth = 0.0, 0.0
    for probe in range(_PROBES):
        if _FASTEST[probe]:
            measured, growth = max(dependence.settled[probe], 0.0), _RATIO
        if _SLOWEST[probe]:
            _ask(dependence, probe, measured * growth)
            continue
        slower = _estimate(dependence, probe + 1, count, measured, measured * growth)
        # Slower wander adds to a probe in proportion to its scale, and is left to the slower probes.
        _ask(dependence, probe, max(_RATIO * measured - slower, 0.0) / (_RATIO - 1))
        # How the next scale would go on from these two if the correlations fell off geometrically:
        growth = _RATIO / (_RATIO + 1 - min(max(slower / (measured + 1e-6), 1.0), _RATIO))
        measured = slower


@step
def _estimate(dependence: Record, probe: int, count: int, faster: float, foreseen: float) -> float:
    """A probe's sum of correlations: what the faster scales foresee, until its own data say otherwise."""
    own = max(dependence.settled[probe], 0.0)
    noise = 1.5 * math.sqrt(_VARIANCE[probe] / count) * (1 + 2 * faster)
    trust = count / (count + _PRIOR * _SCALE[probe])
    return float(max(faster, own - noise, trust * min(own, foreseen) + (1 - trust) * foreseen))


@step
def _ask(dependence: Record, probe: int, correlation: float) -> None:
    """Temper the bets that stand to gain from where this probe's feature is now, or may soon be."""
    group = _GROUP[probe]
    excess = 2 * correlation * _SAFETY[group]
    sway = _SWAY[group] * math.sqrt((1 + excess) / _SCALE[probe])
    stray = _LEAD * dependence.sums[probe] / _SCALE[probe]
    up, down = step_of(sway + max(stray, 0.0)), step_of(sway + max(-stray, 0.0))
    raise_to(dependence.damping, RELIEF[group, 0, up], RELIEF[group, 1, down], _notch_of(excess))


@step
def _notch_of(excess: float) -> np.uint8:
    """Where kappa - 1 lies on the scale of _DAMPING_AT, rounded up."""
    if excess <= _LEAST_EXCESS:
        return np.uint8(0)
    notch = 1 + NOTCHES / math.log(2) * math.log(np.float32(excess / _LEAST_EXCESS))
    return np.uint8(notch if notch < 255 else 255)
