"""The observation model of a field bundle: what its decoder expects of a window, given damage and nuisances."""
