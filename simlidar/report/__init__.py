"""Reports: tables and figures from datasets, as one HTML page or on the terminal."""

__all__: list[str] = []
