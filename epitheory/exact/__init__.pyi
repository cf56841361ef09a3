from .matrices import generator as generator
from .matrices import transition_matrix as transition_matrix
