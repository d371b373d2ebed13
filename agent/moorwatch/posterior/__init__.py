"""Distributions of damage: the copula that an encoder gives, and weighted draws under the spike-and-slab prior."""
