"""Mean-field theories. The questions reach them by name; here are the results that fit none."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
