"""The built-in blocks, a module for each."""
