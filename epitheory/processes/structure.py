"""Recognising the classic epidemics in a table, whatever it and its states are called.

    SI     S + I -> I + I
    SIS    S + I -> I + I,  I -> S
    SIR    S + I -> I + I,  I -> R
    SIRS   S + I -> I + I,  I -> R,  R -> S

Only the arrows count. Code that also needs a certain rule, exponential waits or equal rates at all
nodes reads those from the transitions that it is given here.
"""

from dataclasses import dataclass
from typing import Literal

from epitheory.processes.rates import is_zero
from epitheory.processes.table import Contact, Process, Spontaneous


@dataclass(frozen=True)
class Epidemic:
    """A table that has the arrows of a classic epidemic.

    Attributes
    ----------
    name
        Which one.
    infection, recovery, waning
        The transitions out of S, I and R; None where there is none.
    infected, immune
        The positions of I and R in the table's states. That of S is 0.
    has_spare_states
        Whether the table lists further states, which no node enters or leaves.
    """

    name: Literal["SI", "SIS", "SIR", "SIRS"]
    infection: Contact
    recovery: Spontaneous | None
    waning: Spontaneous | None
    infected: int
    immune: int | None
    has_spare_states: bool


def classify(table: Process) -> Epidemic | None:
    """Return the classic epidemic that the table is, or None.

    A spontaneous transition at rate zero is left out. A contact is not, since that is one end of a
    sweep of the same model.

    Examples
    --------
    >>> from epitheory.processes import SEIS, SIRS, ContactProcess
    >>> classify(ContactProcess()).name, classify(SIRS(waning=0)).name, classify(SEIS(onset=1))
    ('SIS', 'SIR', None)
    """
    infection = sole_infection(table)
    moves = [row for row in table.spontaneous if not is_zero(row.rate)]
    if infection is None or len(table.transitions) != 1 + len(table.spontaneous):
        return None
    s, i = infection.source, infection.target
    recovery = next((row for row in moves if row.source == i), None)
    r = None if recovery is None or recovery.target == s else recovery.target
    waning = next((row for row in moves if (row.source, row.target) == (r, s)), None)
    if any(row is not recovery and row is not waning for row in moves):
        return None
    return Epidemic(
        name="SIRS" if waning else "SIR" if r else "SIS" if recovery else "SI",
        infection=infection,
        recovery=recovery,
        waning=waning,
        infected=table.states.index(i),
        immune=None if r is None else table.states.index(r),
        has_spare_states=len(table.states) > (2 if r is None else 3),
    )


def sole_infection(table: Process) -> Contact | None:
    """Return the table's only contact if it is S + I -> I + I, with I the only active state.

    What follows infection is left open, so there may be any number of immune states.
    """
    if len(table.contacts) != 1 or not only_infects_susceptibles(table):
        return None
    (contact,) = table.contacts
    return contact if table.active == (contact.target,) == (contact.by,) else None


def only_infects_susceptibles(table: Process) -> bool:
    """Tell whether every contact changes a susceptible node, and leaves the inducing one as it is.

    That is true of the classic epidemics and of SEIS, and not of a rumour.
    """
    return all(row.source == table.states[0] and row.by_becomes is None for row in table.contacts)
