"""From a dataset to one country's sample: its daily `series`, then the `country` as a whole."""
