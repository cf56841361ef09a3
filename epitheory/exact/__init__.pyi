from .rational import symbolic_final_size as symbolic_final_size
from .rational import symbolic_generator as symbolic_generator
from .rational import symbolic_lifespan as symbolic_lifespan
from .route import generator as generator
from .route import transition_matrix as transition_matrix
