"""Quality control of raw shots."""
