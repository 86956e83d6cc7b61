"""The CRC-32 of each library beside this file, by its name. Building a wheel fills it in."""

CHECKSUMS: dict[str, int] = {}
