"""Many fits of one model: sensitivities, peels, jitter, profiles, diagnostics and ensembles."""
