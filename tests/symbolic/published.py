"""Formulas typed out from the papers, which the package itself never sees."""

import sympy
from sympy import sqrt

lam, mu, alpha, m, K = sympy.symbols("lambda mu alpha m K", positive=True)

# Silva et al. (2022), Eqs. (15), (16), (19), (22) and (31).
_DENOMINATOR = 2 * lam * (mu + alpha) + 2 * mu * (mu + lam + alpha)
UPSILON = (2 * mu * (mu + lam + alpha) + lam * alpha) / _DENOMINATOR
XI = lam * (alpha + 2 * mu) / _DENOMINATOR
LARGE_STAR = mu * sqrt(2 * (alpha + mu) / (alpha * K))
REGULAR = mu * (mu + alpha) / ((m - 1) * (mu + alpha) - mu)
RDMP_PREVALENCE = alpha / (alpha + mu) * (lam - mu / (m - 1)) / lam

# Their Eq. (18), which is zero at a star's threshold.
STAR_CONDITION = (lam / mu) ** 2 * K * (XI**2 - UPSILON**2) + lam / mu * XI * (K + 1) + 1


def same(first, second):
    """Tell whether two expressions are equal as formulas."""
    return sympy.cancel(sympy.together(first - second)) == 0
