"""What `auto` adds to cyclic sweeps: over-relaxation, Anderson, Newton, and when to use them."""
