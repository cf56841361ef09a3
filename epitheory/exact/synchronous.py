"""The transition matrix of a process in discrete time."""

from scipy import sparse

from epitheory.exact.model import Model
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess


def is_correlated(process: AnyProcess, network: Network) -> bool:
    return False


def step_matrix(model: Model) -> sparse.csr_array:
    raise NotImplementedError
