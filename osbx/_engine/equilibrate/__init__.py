"""`equilibrate`: Sinkhorn's scaling to target sums, and the scalings of maxima."""
