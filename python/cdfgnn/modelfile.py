"""Reads and writes model.safetensors. Nothing is ever unpickled."""

import base64
import json
import os
from os import PathLike
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
import xxhash
from torch import Tensor

from .description import Description
from .errors import FormatError, check_version, listed, reading
from .model import Model
from .rows import RowIDs

_DESCRIPTION_KEY, _CHECKSUM_KEY = "cdfgnn", "cdfgnn_xxh3"
# A short list of ids lies in the metadata, and a longer one is a tensor of bytes.
_IDS_TENSOR, _IDS_KEY, _MOST_IDS_IN_METADATA = "embedding.ids", "cdfgnn_base64:embedding.ids", 2 << 20


def load_model(path: str | PathLike[str]) -> Model:
    """Reads a model that gtrain or save_model wrote. It is on the CPU, and in evaluation mode."""
    path = Path(path)
    tensors, metadata = _read_safetensors(path)
    with reading(path):
        if _IDS_KEY in metadata:
            tensors[_IDS_TENSOR] = _as_tensor(base64.b64decode(metadata[_IDS_KEY], validate=True))
        text = metadata.get(_DESCRIPTION_KEY)
        fields = json.loads(text) if text else _describe_version_1(path, tensors)
        check_version(path, fields["version"])
        if _CHECKSUM_KEY in metadata and metadata[_CHECKSUM_KEY] != _checksum(text or "", tensors):
            raise ValueError(f'wrong checksum. If you changed it on purpose, take "{_CHECKSUM_KEY}" out of its metadata')
        description, stream = Description(fields), tensors.pop(_IDS_TENSOR, None)
        if stream is None and any(name.startswith("embedding.") for name in tensors):
            raise ValueError(f'it has learned rows, but not "{_IDS_TENSOR}", which lists their ids')
        ids = None if stream is None else RowIDs(stream.numpy().tobytes(), fields["vertices"])
        # The layers draw starting weights, which must not move the caller's random numbers.
        with torch.random.fork_rng(devices=[]):
            model = Model(description, ids)
        _copy_weights(tensors, _weights(model.state_dict()))
    return model.eval()


def save_model(model: Model, path: str | PathLike[str]) -> None:
    """Writes a model with its current weights, for gtrain --init or load_model. The file appears whole or not at all."""
    path = Path(path)
    tensors = {name: tensor.to("cpu", torch.float32).contiguous() for name, tensor in _weights(model.state_dict()).items()}
    _require_finite(tensors)
    if model.ids:
        tensors[_IDS_TENSOR] = _as_tensor(model.ids.stream)
    text = json.dumps(model.description.fields, separators=(",", ":"))
    metadata = {"format": "pt", _DESCRIPTION_KEY: text, _CHECKSUM_KEY: _checksum(text, tensors)}
    if model.ids and len(model.ids.stream) <= _MOST_IDS_IN_METADATA:
        del tensors[_IDS_TENSOR]
        metadata[_IDS_KEY] = base64.b64encode(model.ids.stream).decode()
    partial = path.with_name(f".{path.name}.partial-{os.getpid()}")
    try:
        with partial.open("wb") as file:
            file.write(safetensors.torch.save(tensors, metadata))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _read_safetensors(path: Path) -> tuple[dict[str, Tensor], dict[str, str]]:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder: give the model.safetensors of a run")
    try:
        with safetensors.safe_open(path, "pt") as file:
            return _weights({name: file.get_tensor(name) for name in file.keys()}), file.metadata() or {}
    except safetensors.SafetensorError as error:
        raise FormatError(f"{path}: the file is damaged, or is no safetensors file: {error}") from error


def _weights(state: dict[str, Tensor]) -> dict[str, Tensor]:
    """Leaves out the count that PyTorch keeps with each batch norm, which changes no result."""
    return {name: tensor for name, tensor in state.items() if not name.endswith(".num_batches_tracked")}


def _as_tensor(content: bytes) -> Tensor:
    return torch.frombuffer(bytearray(content), dtype=torch.uint8)


def _checksum(description: str, tensors: dict[str, Tensor]) -> str:
    """Adds up the hashes of the description and of each tensor, which follows a line with its name and shape."""
    total = xxhash.xxh3_64_intdigest(description.encode())
    for name, tensor in tensors.items():
        digest = xxhash.xxh3_64(f"{name} [{' '.join(map(str, tensor.shape))}]\n".encode())
        digest.update(tensor.numpy().data)
        total += digest.intdigest()
    return f"{total % (1 << 64):016x}"


def _require_finite(tensors: dict[str, Tensor]) -> None:
    for name, tensor in tensors.items():
        if not tensor.isfinite().all():
            raise ValueError(f'tensor "{name}" holds a value that is not finite')


def _copy_weights(found: dict[str, Tensor], wanted: dict[str, Tensor]) -> None:
    if missing := wanted.keys() - found.keys():
        raise ValueError(f"it lacks the tensor {listed(sorted(missing))}")
    if extra := found.keys() - wanted.keys():
        raise ValueError(f"the tensor {listed(sorted(extra))} is no part of its model")
    _require_finite(found)
    for name, tensor in wanted.items():
        if found[name].shape != tensor.shape:
            raise ValueError(f'tensor "{name}" has shape {list(found[name].shape)}, and its model needs {list(tensor.shape)}')
        tensor.copy_(found[name])


def _describe_version_1(path: Path, tensors: dict[str, Tensor]) -> dict[str, Any]:
    """Version 1 has the tensors of a GCN alone, and its settings are in the run's summary."""
    summary_path = path.with_name("summary.json")
    with reading(summary_path):
        summary = json.loads(summary_path.read_bytes()) if summary_path.is_file() else None
    if summary is None or "model" in summary:
        remedy = f"gtrain DATA --init {path} --epochs 0 -o RUN, with the model's flags, writes one that does"
        raise FormatError(f"{path}: the file does not describe its model, and no summary.json of format version 1 lies beside it. {remedy}")
    with reading(summary_path):
        settings = {key: summary[key] for key in ("layers", "hidden", "normalize")}
    classes = len(tensors[f"convs.{settings['layers'] - 1}.bias"])
    return settings | {
        "version": 2,
        "model": "gcn",
        "heads": 1,
        "norm": "none",
        "residual": False,
        "pre_linear": False,
        "post_linear": False,
        "direction": "ignore",
        "task": "class",
        "metric": "accuracy",
        "directed": False,
        "weighted": False,
        "features": tensors["convs.0.lin.weight"].shape[1],
        "outputs": [str(number) for number in range(classes)],
    }
