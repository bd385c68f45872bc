"""Monte Carlo sweeps: the papers' figures, our own, and users'."""
