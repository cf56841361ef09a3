from .read import read_network as read_network
from .write import write_network as write_network
