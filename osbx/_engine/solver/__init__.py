"""What every problem shares: the state, the stopping rule, the schedule and the main loops."""
