"""From the settings that a user writes to the values that a model reads."""
