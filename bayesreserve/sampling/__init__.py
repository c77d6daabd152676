"""From a PyMC model to posterior draws: compilation, its cache, NUTS and convergence."""
