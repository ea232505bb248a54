"""Arguments become a `Problem` and a `Request`."""
