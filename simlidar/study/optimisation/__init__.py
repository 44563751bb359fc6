"""The search for the best settings. `scenario` imports `settings`, so nothing is imported here."""
