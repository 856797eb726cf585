"""Newton's step, its Hessian, and the Laplacian solver that it needs."""
