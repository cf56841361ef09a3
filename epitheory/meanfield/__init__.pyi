from .analysis.cautions import cautions as cautions
from .analysis.node_matrices import node_matrices as node_matrices
from .analysis.reproduction import aggregate_threshold as aggregate_threshold
from .analysis.reproduction import reproduction_number as reproduction_number
from .analysis.sis_bounds import linear_bound as linear_bound
from .analysis.sis_bounds import product_closure as product_closure
from .analysis.sis_bounds import qmf_bounds as qmf_bounds
from .analysis.sis_bounds import qmf_expansion as qmf_expansion
