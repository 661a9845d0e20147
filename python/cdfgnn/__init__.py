"""The datasets of gpart and the models of gtrain, in PyTorch Geometric. docs/pytorch.md is the manual.

The package owns no format: it follows docs/formats.md. It may assume that a graph fits in memory, and nothing of a file.
"""

from .dataset import read_dataset, read_part
from .errors import FormatError
from .model import Model
from .modelfile import load_model, save_model

__all__ = ["FormatError", "Model", "load_model", "read_dataset", "read_part", "save_model"]
