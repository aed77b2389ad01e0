"""Many runs at once: scenarios, sweeps and sensitivities, on threads, devices or Dask."""
