"""Opens the folder of a dataset or of parts, and checks each file against the manifest before it is decoded."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
import xxhash

from .errors import FormatError, check_version, reading

DATASET, PARTS = "cdfgnn-dataset", "cdfgnn-parts"

_WRONG_KIND = {DATASET: "this is a dataset, not parts: use read_dataset", PARTS: "these are parts, not a dataset: use read_part"}


def _seal(body: bytes) -> bytes:
    """The end of a manifest, which is the checksum of all bytes before."""
    return f'  "checksum": "{xxhash.xxh3_64_hexdigest(body)}"\n}}\n'.encode()


class Folder:
    def __init__(self, path: Path, kind: str) -> None:
        self.path, self.manifest_path = path, path / "manifest.json"
        if not self.manifest_path.is_file():
            raise FileNotFoundError(f"{self.manifest_path} is missing: give a folder that gpart convert or gpart partition wrote")
        text = self.manifest_path.read_bytes()
        with reading(self.manifest_path):
            self.manifest: dict[str, Any] = json.loads(text)
            found = self.manifest.get("kind")
            if found not in _WRONG_KIND:
                raise FormatError(f"{self.manifest_path}: not the manifest of a dataset or of parts")
            # The version comes first, since a newer one may have changed all the rest.
            check_version(self.manifest_path, self.manifest["version"])
        body = text[: -len(_seal(b""))]
        if text != body + _seal(body):
            raise FormatError(f"{self.manifest_path}: the file is damaged or was edited: its checksum does not match")
        if found != kind:
            raise FormatError(f"{self.manifest_path}: {_WRONG_KIND[found]}")

    def has(self, name: str) -> bool:
        return name in self.manifest["files"]

    def table(self, name: str) -> pa.Table:
        path, entry = self.path / name, self.manifest["files"][name]
        if (size := path.stat().st_size) != entry["size"]:
            raise FormatError(f"{path}: the file is damaged: it has {size} bytes, and the manifest says {entry['size']}")
        content = path.read_bytes()
        if xxhash.xxh3_64_hexdigest(content) != entry["xxh3"]:
            raise FormatError(f"{path}: the file is damaged: its checksum does not match the manifest's")
        with reading(path):
            table = pa.ipc.open_file(content).read_all()
            table.validate(full=True)
        return table
