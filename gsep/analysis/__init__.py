"""What is done with plans: verification, simulation, comparison, sweeps and studies."""
