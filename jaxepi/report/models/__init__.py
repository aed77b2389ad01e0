"""Pages for runs of one model: `sections(run)`, in a module named after the model."""
