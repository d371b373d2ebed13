"""Trials of what is made from samples and not from features: partings, and tension."""
