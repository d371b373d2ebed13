"""What the lines bear: their pull at the measured motion, its cycles, and the life that those use."""
