"""Row-and-column scaling: Sinkhorn's iteration for sums, and Ruiz's for maxima."""
