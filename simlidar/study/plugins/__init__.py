"""Users' own analyses, scans, probe volumes, wind fields and readers."""
