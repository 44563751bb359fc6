"""Files of real lidars."""
