"""A number with its standard error."""

import math
from typing import NoReturn, Self


class Estimate(float):
    """A float with one standard error, which prints to its real precision.

    Arithmetic gives plain floats. The error is 0 for a deterministic method.

    Examples
    --------
    >>> Estimate(0.064583, 0.00031)
    0.0646 ± 0.0003
    >>> Estimate(1 / 3)
    0.3333333333
    """

    __slots__ = ("error",)
    error: float

    def __new__(cls, value: float, error: float = 0.0) -> Self:
        estimate = super().__new__(cls, value)
        object.__setattr__(estimate, "error", float(error))
        return estimate

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("An Estimate cannot be changed.")

    def __reduce__(self) -> tuple[type[Self], tuple[float, float]]:
        return type(self), (float(self), self.error)

    def __repr__(self) -> str:
        value = float(self)
        if self.error == 0 or not math.isfinite(value):
            return f"{value:.10g}"
        if not math.isfinite(self.error):
            return f"{value:.3g} ± {self.error}"
        # Rounding an error that starts with 1 or 2 to one digit could change it by a third.
        last_digit = math.floor(math.log10(self.error / 3))
        scale = math.floor(math.log10(max(abs(value), self.error)))
        if -5 < scale < 6:
            decimals = max(0, -last_digit)
            rounded, error = round(value, -last_digit), round(self.error, -last_digit)
            return f"{rounded:.{decimals}f} ± {error:.{decimals}f}"
        decimals, unit = scale - last_digit, 10.0**scale
        return f"({value / unit:.{decimals}f} ± {self.error / unit:.{decimals}f})e{scale}"

    __str__ = __repr__
