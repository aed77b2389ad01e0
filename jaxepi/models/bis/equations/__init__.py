"""One day, in order: `vaccination`, `sample`, `compartments`, `mobility`, `day`."""
