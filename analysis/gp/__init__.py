"""Gaussian processes. GPyTorch learns their hyperparameters; the algebra of their posteriors is done here."""
