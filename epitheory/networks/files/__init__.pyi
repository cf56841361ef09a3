from .reading import read_network as read_network
from .writing import write_network as write_network
