"""Each module times us beside a baseline in one run, and has ``main()``."""
