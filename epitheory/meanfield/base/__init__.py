"""What the theories and their solvers are built from."""
