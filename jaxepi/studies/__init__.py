"""From the user's settings to a study, and the result that a tool makes of one."""
