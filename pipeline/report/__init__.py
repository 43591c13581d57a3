"""A result as a page, as text in the terminal, and as files for a paper."""
