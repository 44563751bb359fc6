"""One script for each published result or public data set; `python -m validation` runs them all."""
