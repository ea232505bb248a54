"""What `orthants.jax` and `orthants.torch` share: their arguments, and derivatives on the host."""
