"""The steady state by simulation: averages, activity by node, and notes on how far they hold."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitheory._types import Floats, Mask
from epitheory.methods import Method, Simulation
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Estimate, SteadyState
from epitheory.simulation.quasistationary import sampler, statistics
from epitheory.simulation.quasistationary.ensemble import Ending, Ensemble, Experiment
from epitheory.simulation.quasistationary.sampler import BIAS_PER_VARIANCE, EXTINCTIONS, TIME
from epitheory.simulation.quasistationary.statistics import with_error
from epitheory.simulation.workers import Workers

UNRELAXED = (
    "Replicas that started differently still disagree, as happens when hubs or separate "
    "components switch between active and inactive more slowly than the run is long."
)

_LARGEST_QUOTED_BIAS = 0.5  # the estimate is of first order, and can even exceed 1

_NODES_PER_CHUNK = 1 << 15


def steady_state(process: AnyProcess, network: Network, method: Method) -> SteadyState:
    """Sample until the prevalence has the relative error ``method.rtol``."""
    assert isinstance(method, Simulation)
    experiment = Experiment(process.table, network, method)
    ensemble = Ensemble(experiment, process, by_node=True)
    with Workers(method, "steady state") as workers:
        ending = ensemble.refine(workers, statistics.mean_infected, method.rtol)
    return summarise(experiment, ensemble, ending, workers.events)


def summarise(
    experiment: Experiment, ensemble: Ensemble, ending: Ending, events: int
) -> SteadyState:
    """Turn the ensemble's measurement into a result, and release its replicas."""
    measurement = ensemble.measurement
    size, total = experiment.n_measured, measurement.tallies.sum(axis=0)
    # Samples that happen to be all alike do not show that nothing else can occur.
    least_error = 1 / (size * total[sampler.SAMPLES])

    def fraction(*columns: int) -> Estimate:
        count = measurement.estimate(
            lambda t: t[..., columns].sum(axis=-1) / t[..., sampler.SAMPLES]
        )
        return Estimate(count / size, max(count.error / size, least_error))

    first, *others = experiment.table.states
    columns = range(sampler.STATES + 1, sampler.STATES + 1 + len(others))
    occupied = fraction(*columns)
    fractions = {first: Estimate(1 - occupied, occupied.error)}
    fractions |= {state: fraction(column) for state, column in zip(others, columns, strict=True)}
    prevalence = fraction(sampler.INFECTED)
    if not ensemble.diagnosis.relaxed:
        prevalence = Estimate(prevalence, max(prevalence.error, ensemble.diagnosis.gap / size / 2))
    notes = experiment.notes + _notes(experiment, ensemble, ending, prevalence)

    histogram = np.zeros(size + 1)
    for replica in ensemble.replicas:
        seen = np.flatnonzero(replica.seen.histogram)
        histogram[seen] += replica.seen.histogram[seen]
    histogram[histogram > 0] /= histogram.sum()
    counts = [replica.seen.activity for replica in ensemble.replicas]
    samples = np.array([replica.activity_samples for replica in ensemble.replicas])
    ensemble.replicas.clear()
    activity, ipr = activity_and_ipr(counts, samples, experiment.measured)
    return SteadyState(
        prevalence=prevalence,
        fractions=fractions,
        activity=activity,
        ipr=Estimate(ipr, ipr.error * measurement.allowance),
        susceptibility=measurement.estimate(statistics.susceptibility),
        lifetime=lifetime(ensemble),
        distribution=histogram,
        notes=tuple(notes),
        converged=ending == "converged",
        events=events,
    )


def lifetime(ensemble: Ensemble) -> Estimate:
    """Return the mean time between extinctions, infinite if there were none."""
    estimate = ensemble.measurement.estimate(
        lambda t: t[..., sampler.TIME] / t[..., sampler.EXTINCTIONS]
    )
    return estimate if math.isfinite(estimate) else Estimate(math.inf, math.inf)


def _notes(
    experiment: Experiment, ensemble: Ensemble, ending: Ending, prevalence: Estimate
) -> list[str]:
    method, total, notes = experiment.method, ensemble.measurement.tallies.sum(axis=0), []
    if ending == "unrelaxed":
        notes.append(
            f"{UNRELAXED} The prevalence's error spans the two kinds of start; the other errors "
            "are too small. Give max_seconds to run for longer."
        )
    elif ending == "out of time":
        state = "" if ensemble.diagnosis.relaxed else ", before the replicas were seen to relax"
        notes.append(
            f"The simulation stopped at max_seconds={method.max_seconds:g} with the prevalence "
            f"at {prevalence}{state}. Raise max_seconds or rtol."
        )
    if total[sampler.INFECTED] == 0:
        notes.append(
            f"No measured node was infected in any of {total[sampler.SAMPLES]:,.0f} samples, so "
            "the prevalence is too small to measure and is given as 0."
        )
    if total[sampler.EXTINCTIONS] == 0:
        notes.append(
            f"No extinction occurred in {total[sampler.TIME]:.3g} units of time, so the lifetime "
            "is too long to measure and is given as infinite."
        )
    return [*notes, *short_list(ensemble, method).notes(prevalence)]


class ShortList(NamedTuple):
    """The share by which a list of some length may lower the prevalence."""

    bias: float
    length: int

    def notes(self, prevalence: Estimate) -> tuple[str, ...]:
        """Return a note if the bias matters beside the prevalence's error."""
        if not self.bias * prevalence > prevalence.error / 2:
            return ()
        amount = f"by up to {self.bias:.2%}" if self.bias < _LARGEST_QUOTED_BIAS else "severely"
        return (
            f"A list of {self.length} stored configurations may lower the prevalence {amount}, "
            "which its error leaves out. Raise stored.",
        )


def short_list(ensemble: Ensemble, method: Simulation) -> ShortList:
    """Judge the lists of an ensemble that still has its replicas."""
    total = ensemble.measurement.tallies.sum(axis=0)
    length = min(replica.stored.sizes.shape[0] for replica in ensemble.replicas)
    if method.restart != "quasistationary" or total[EXTINCTIONS] == 0:
        return ShortList(0.0, length)
    infected = ensemble.measurement.estimate(statistics.mean_infected)
    mean = max(float(infected), 1.0)
    variance = float(statistics.susceptibility(total)) / mean / length
    if method.refresh_rate:
        memories = float(total[TIME]) * method.refresh_rate / length
        variance += memories * (infected.error / mean) ** 2
    return ShortList(BIAS_PER_VARIANCE * variance, length)


def activity_and_ipr(
    counts: Sequence[NDArray[Any]], samples: Floats, measured: Mask | None
) -> tuple[Floats, Estimate]:
    """Return each node's mean activity, and its inverse participation ratio on the measured nodes.

    Powers of a noisy mean are biased upwards, badly so for rarely infected nodes. So the squares
    and fourth powers are products over distinct replicas, whose noise is independent.
    """
    n_replicas, activity = len(counts), np.empty(counts[0].size)
    whole, leaving_one_out = np.zeros(2), np.zeros((2, n_replicas))
    for start in range(0, activity.size, _NODES_PER_CHUNK):
        chunk = slice(start, start + _NODES_PER_CHUNK)
        seen = np.array([replica[chunk] for replica in counts], dtype=np.float64)
        activity[chunk] = seen.sum(axis=0) / samples.sum()
        wanted = activity[chunk] > 0 if measured is None else measured[chunk]
        shares = seen[:, wanted] / samples[:, np.newaxis]
        # products[k] sums, over all sets of k replicas, the product of their shares.
        products = np.zeros((5, shares.shape[1]))
        products[0] = 1
        for share in shares:
            products[1:] += products[:-1] * share
        whole += products[[2, 4]].sum(axis=1)
        without = np.ones_like(shares)
        for k in (1, 2, 3, 4):
            without = products[k] - shares * without
            if k % 2 == 0:
                leaving_one_out[k // 2 - 1] += without.sum(axis=1)

    def ratio(sums: Floats, replicas: int) -> Floats:
        return np.asarray(
            sums[1] / math.comb(replicas, 4) / (sums[0] / math.comb(replicas, 2)) ** 2
        )

    with np.errstate(divide="ignore", invalid="ignore"):
        value, others = float(ratio(whole, n_replicas)), ratio(leaving_one_out, n_replicas - 1)
    ipr = with_error(value, others)
    if value > 0 and math.isfinite(ipr.error) and (others > 0).all():
        # The denominator's noise lowers the ratio, by an amount that the jackknife measures.
        shift = (n_replicas - 1) * float(np.log(value / others).mean())
        ipr = Estimate(value * math.exp(shift), ipr.error)
    return activity, ipr
