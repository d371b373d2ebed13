"""Adds up the evidence of all windows. docs/theory.md gives the equations."""
