"""From records and settings to a result. Nothing here knows of studies."""
