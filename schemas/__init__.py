"""One pandera model for each kind of record."""
