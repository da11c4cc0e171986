"""The marginal likelihood by the Laplace approximation, with the random effects integrated out."""
