"""What `auto` adds to plain sweeps: over-relaxation, Anderson, Newton, and when to use them."""
