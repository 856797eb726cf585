"""A scaling in progress: Osborne's update, the measurement and the stopping rule."""
