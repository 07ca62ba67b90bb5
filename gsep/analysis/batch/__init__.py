"""Many solves as one batch: in parallel, each kept as it finishes, and none done twice. Sweeps and studies share it."""
