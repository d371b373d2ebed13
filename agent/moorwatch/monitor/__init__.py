"""The one step from a window to a report, and commissioning."""
