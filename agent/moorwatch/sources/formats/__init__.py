"""Formats that need a library. Each becomes a text table, so that all of them are understood by the same rules."""
