"""Sweeps that keep their finished work, and the finite-size scaling of their results."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
