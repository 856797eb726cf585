"""`balance`: Osborne's update, and every way of sweeping with it."""
