"""Many cases of one scenario, in parallel. `scenario` imports `settings`, so nothing is imported here."""
