import numpy as np

REPORT: np.dtype[np.void]

class Settings:
    def __init__(self, workers: int, **values: float) -> None: ...
    def conflict(self) -> str | None: ...
