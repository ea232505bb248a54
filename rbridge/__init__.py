"""The bridge between orthants and R."""
