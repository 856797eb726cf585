"""What `auto` adds to cyclic sweeps: Anderson, Newton, and when to use them."""
