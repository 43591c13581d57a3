"""The records of the example study."""
