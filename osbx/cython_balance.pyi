"""Has no Python names: its interface is cython_balance.pxd."""
