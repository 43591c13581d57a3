"""A study: its file, what is out of date in it, and its stored results."""
