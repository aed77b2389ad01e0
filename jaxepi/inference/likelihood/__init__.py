"""From a model, its free parameters and its data to a loss: minus the log posterior."""
