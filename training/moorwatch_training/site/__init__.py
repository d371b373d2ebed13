"""One simulated platform over time: its climate, its errors, and what its sensors then record."""
