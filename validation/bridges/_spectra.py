"""Leading eigenvalues of bridged networks, with the IPR of their vectors on the core.

A study's theories give the IPR over all nodes, so these are computed outside one.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import epitheory as et
from validation.bridges._cores import draw_core
from validation.curves import Curve, Data
from validation.lab import Lab


def survey(
    lab: Lab,
    name: str,
    exponent: float,
    fraction: float,
    quantities: Callable[[et.Network], Mapping[str, float]],
    *,
    nu: float = 2,
    sizes: Sequence[int] = (),
    times: int = 1,
) -> Data:
    """Return each quantity against the core's size, with `times` the effort's samples.

    Cases of one exponent have the same cores.
    """
    points = defaultdict[str, list[tuple[int, float]]](list)
    for n in sizes or lab.sizes:
        for sample in range(times * lab.effort.samples_at(n)):
            core = draw_core(lab, n, exponent, sample)
            network = et.networks.add_bridges(core, fraction, nu=nu, rng=lab.rng(n, 1, sample))
            for key, value in quantities(network).items():
                points[f"{key}, {name}"].append((n, value))
    return {key: Curve.of(*zip(*pairs, strict=True)) for key, pairs in points.items()}


def inverse_and_ipr(network: et.Network, mode: et.networks.Mode) -> dict[str, float]:
    """Return the threshold that the mode implies, and its IPR on the core."""
    assert mode.vector is not None
    return {"rate": 1 / mode.value, "ipr": et.networks.ipr(mode.vector[network.core])}
