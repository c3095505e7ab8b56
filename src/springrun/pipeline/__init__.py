"""The stages, their order, and running them."""
