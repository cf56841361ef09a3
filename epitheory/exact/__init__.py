"""The Markov chain on all configurations of a network, and its lumped forms."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
