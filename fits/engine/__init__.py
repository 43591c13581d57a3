"""The fitting engine that every kind shares."""
