"""The ways of computing an exponential. `solve` lists the attempts."""
