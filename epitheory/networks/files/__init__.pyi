from .reading import read_network as read_network
