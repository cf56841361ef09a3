"""The optimized Gillespie algorithm for SIS, as the literature describes it.

It follows Appendix A of Cota, Mata and Ferreira (2018): one list of infected nodes, an infector
chosen by rejection against the largest degree, null attempts that advance the clock, and
exponential waits. It has 32-bit indices, one byte of state per node, and no bounds checks.
"""

import numpy as np
from numpy.typing import NDArray

from epitheory._jit import kernel


@kernel
def run_sis(
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    rate: float,
    infected: NDArray[np.bool_],
    duration: float,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Advance `infected` in place at recovery rate 1; return the mean prevalence and the events."""
    degrees = indptr[1:] - indptr[:-1]
    largest_degree = degrees.max()
    members = np.empty(infected.size, dtype=np.int32)
    count, stubs = 0, 0
    for node in np.flatnonzero(infected):
        members[count] = node
        count += 1
        stubs += degrees[node]

    time, infected_time, events = 0.0, 0.0, 0
    while time < duration and count > 0:
        total = count + rate * stubs
        wait = rng.standard_exponential() / total
        time += wait
        infected_time += count * wait
        if rng.random() * total < count:
            place = int(rng.random() * count)
            node = members[place]
            count -= 1
            members[place] = members[count]
            infected[node] = False
            stubs -= degrees[node]
            events += 1
        else:
            node = members[int(rng.random() * count)]
            while rng.random() * largest_degree >= degrees[node]:
                node = members[int(rng.random() * count)]
            target = indices[indptr[node] + int(rng.random() * degrees[node])]
            if not infected[target]:
                infected[target] = True
                members[count] = target
                count += 1
                stubs += degrees[target]
                events += 1
    return infected_time / time / infected.size, events
