"""The fingerprint that `run.json` keeps of each file read or written."""

import hashlib
from pathlib import Path


def checksum(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
