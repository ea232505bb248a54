"""The face sweep."""
