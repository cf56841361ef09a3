"""Each module checks one route against another, and has ``run(scale)``."""
