"""A page for each kind of result: `sections(result)`, in a module named after the kind."""
