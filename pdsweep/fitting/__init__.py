"""A record in, a load out."""
