"""How much sensors can tell about damage, worked out in a linear model: no network is trained."""
