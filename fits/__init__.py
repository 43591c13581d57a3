"""Physics and statistics on plain arrays, with no input or output."""
