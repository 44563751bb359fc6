"""What every layer shares: settings, errors, random streams, threads and the names of variables."""
