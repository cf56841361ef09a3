from .matrices import generator as generator
from .matrices import transition_matrix as transition_matrix
from .rational import symbolic_final_size as symbolic_final_size
from .rational import symbolic_generator as symbolic_generator
from .rational import symbolic_lifespan as symbolic_lifespan
