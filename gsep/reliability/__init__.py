"""Adequacy: how often, and by how much, demand exceeds what can be delivered while units stay out.

It lies below the blocks, because planning to a standard needs it as much as measuring a plan does.
"""
