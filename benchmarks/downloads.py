"""Public data from Debian's packages and the Hugging Face hub, kept in the cache folder."""

import gzip
import shutil
import subprocess
import tempfile
from pathlib import Path

from benchmarks.cases import Skipped
from benchmarks.data import cache_folder
from benchmarks.peers import installed
from corutv._typing import Array


def debian(package: str) -> Path:
    """The usr/share of a package, which is unpacked but not installed."""
    root = cache_folder() / "packages" / package
    if not root.exists():
        root.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=root.parent) as scratch:
            try:
                _run(scratch, "apt-get", "download", package)
                _run(scratch, "dpkg", "-x", next(Path(scratch).glob("*.deb")).name, package)
            except (OSError, subprocess.CalledProcessError) as error:
                raise Skipped(
                    f"apt-get could not fetch Debian's {package}: unpack it into {root}"
                ) from error
            Path(scratch, package).rename(root)
    return root / "usr" / "share"


def _run(folder: str, *command: str) -> None:
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def unzipped(archive: Path) -> Path:
    """The content of a .gz file, as a file in the cache folder."""
    path = cache_folder() / archive.stem
    if not path.exists():
        unfinished = path.with_name(f"{path.name}.part")
        with gzip.open(archive) as source, unfinished.open("wb") as target:
            shutil.copyfileobj(source, target)
        unfinished.replace(path)
    return path


def weights(model: str, tensor: str) -> Array:
    """One tensor of a model on the hub."""
    if not (installed("huggingface_hub") and installed("safetensors")):
        raise Skipped("huggingface_hub and safetensors are not both installed")
    from huggingface_hub import hf_hub_download
    from safetensors import safe_open

    try:
        path = hf_hub_download(model, "model.safetensors", cache_dir=cache_folder() / "models")
    except OSError as error:
        raise Skipped(f"{model} could not be downloaded") from error
    with safe_open(path, "numpy") as tensors:
        return tensors.get_tensor(tensor)
