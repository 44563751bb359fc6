"""Wake detection."""
