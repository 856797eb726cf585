"""The ways of computing an exponential, and the choice among them."""
