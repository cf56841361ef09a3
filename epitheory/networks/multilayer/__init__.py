"""Networks with a layer for each node. `epitheory.networks` exports the functions."""
