"""Network models. `epitheory.networks` exports them."""
