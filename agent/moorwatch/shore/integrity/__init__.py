"""The integrity report: what was seen in a period, as tables for a page, a spreadsheet and JSON."""
