from osbx._frontend.types import Array

def scan(
    text: bytes, kinds: bytes, separator: int, mark: int
) -> tuple[int, int, Array, bytes, memoryview]: ...
