"""The fast path: watches samples as they arrive, for a parted line and for the watch circle."""
