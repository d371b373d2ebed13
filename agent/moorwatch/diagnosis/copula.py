"""The place at which release 9126317 offered `Copula`. New code takes it from `moorwatch`."""

from moorwatch.posterior.copula import Copula

__all__ = ["Copula"]
