"""Mooring lines: as the platform file describes them, as they hang, and the loads that they put on the hull."""
