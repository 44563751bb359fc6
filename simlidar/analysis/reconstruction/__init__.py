"""From line-of-sight speeds to the mean wind."""
