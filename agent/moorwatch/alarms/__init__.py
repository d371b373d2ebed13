"""From the condition to verdicts and alarms."""
