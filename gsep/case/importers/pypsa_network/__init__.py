"""From a PyPSA network to a Planner, and from a Plan back to a network."""
