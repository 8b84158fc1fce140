"""NIfTI volumes of tensors, masks, and maps written on the same grid."""

from __future__ import annotations

import math
import os
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from numeric.tensors.inputs.components import Order, Pairs, component_pairs, settle_order, side
from numeric.tensors.inputs.stacks import Grid, TensorStack, common_grid
from symalg.arrays import Array
from symalg.errors import InputError, LimitError, import_extra
from symalg.files import PathLike, atomic_path

Mask = ArrayLike | PathLike

_SYMMETRIC_MATRIX = 1005
# How much larger than its file the content can be: deflate's limit, and roughly that of bzip2.
_EXPANSION = {".gz": 1032, ".bz2": 50_000_000}
# Up to this ratio the memory asked for is in proportion to the file, and reading finds any damage.
_USUAL_EXPANSION = 20


def is_nifti(path: PathLike) -> bool:
    """Tell whether the name ends as that of a NIfTI file."""
    return os.fspath(path).lower().endswith((".nii", ".nii.gz", ".nii.bz2", ".hdr"))


@contextmanager
def _reading(path: PathLike) -> Iterator[Any]:
    nibabel = import_extra("nibabel", "nifti")
    faults = nibabel.filebasedimages.ImageFileError, nibabel.spatialimages.HeaderDataError
    try:
        yield nibabel
    except InputError:
        raise
    except (*faults, OSError, EOFError, ValueError, OverflowError, zlib.error) as error:
        raise InputError(f"cannot read {os.fspath(path)}: {' '.join(str(error).split())}") from error


def _check_header(image: Any, label: str) -> None:
    """Refuse a header that describes no grid, or more data than the file holds, before any is allocated."""
    if min(image.shape, default=0) < 1:
        raise InputError(f"the header of {label} is damaged: it gives the shape {image.shape}")
    if not np.isfinite(image.affine).all():
        raise InputError(f"the header of {label} is damaged: its affine is not finite")
    holder = image.file_map["image"]
    size = os.path.getsize(holder.filename)
    end = int(image.dataobj.offset) + math.prod(map(int, image.shape)) * image.get_data_dtype().itemsize
    whole = end <= size * _EXPANSION.get(os.path.splitext(holder.filename)[1].lower(), 1)
    if whole and end > size * _USUAL_EXPANSION:
        with holder.get_prepare_fileobj("rb") as file:
            file.seek(end - 1)
            whole = bool(file.read(1))
    if not whole:
        raise InputError(
            f"cannot read {label}: its header is damaged or the file is cut short, as the shape "
            f"{image.shape} needs {end:,} bytes, more than a file of {size:,} bytes holds"
        )


def _values(image: Any, core: int) -> Array:
    """Return an image's numbers. Items of `core` numbers that are zero but for integer scaling become 0."""
    values = np.asarray(image.dataobj)
    if image.get_data_dtype().kind in "iu" and image.dataobj.inter != 0:
        # Zero is stored as the nearest step; the margin is for the rounding of the slope and intercept.
        items = values.reshape(-1, core, order="F")
        values = np.where(
            (np.abs(items) < 0.75 * abs(image.dataobj.slope)).all(axis=1, keepdims=True), 0, items
        )
    return values.reshape(image.shape, order="F")


def _open(path: PathLike) -> tuple[Any, Grid]:
    with _reading(path) as nibabel:
        image = nibabel.load(os.path.expanduser(path))
        if not isinstance(image, nibabel.Nifti1Pair) or image.get_data_dtype().kind not in "fiu":
            raise InputError(f"{os.fspath(path)} is not a NIfTI image of real numbers")
        _check_header(image, os.fspath(path))
    return image, Grid((*image.shape, 1, 1)[:3], image.affine, image.header, os.fspath(path))


def read_mask(mask: Mask, shape: tuple[int, ...], grid: Grid | None) -> tuple[Array, Grid | None]:
    """Return which places are inside (nonzero, and not NaN), and the grid that data and mask share."""
    label = "the mask"
    if isinstance(mask, str | os.PathLike):
        label = f"the mask {os.fspath(mask)}"
        if is_nifti(mask):
            image, own = _open(mask)
            grid = common_grid(grid, own)
            if math.prod(map(int, image.shape)) != math.prod(shape):
                raise InputError(f"{label} has shape {image.shape}, but the places have shape {shape}")
            with _reading(mask):
                values = _values(image, 1)
            values = values.reshape(own.shape) if values.size == np.prod(own.shape) else values
        else:
            from numeric.io import read_array

            values = read_array(mask)
    else:
        values = np.asarray(mask)
    if values.dtype.kind not in "bfiu":
        raise InputError(f"{label} must hold numbers or truth values, not {values.dtype.name}")
    if values.shape != shape:
        raise InputError(f"{label} has shape {values.shape}, but the places have shape {shape}")
    inside = (values != 0) & ~np.isnan(values)
    if not inside.any():
        raise InputError(f"{label} is empty")
    return inside, grid


def _layout(image: Any, label: str, order: Order | None) -> tuple[int, Pairs]:
    """Return the number of subjects in a volume, and the order of its components."""
    shape = image.shape
    if len(shape) not in (4, 5) or side(shape[-1]) is None or (len(shape) == 4 and shape[-1] > 6):
        raise InputError(
            f"{label} has shape {shape}, which is not that of tensors: a file needs (X, Y, Z, 6), or "
            "(X, Y, Z, subjects, 6)"
        )
    intent = int(image.header["intent_code"])
    stated = component_pairs("nifti", shape[-1]) if intent == _SYMMETRIC_MATRIX else None
    return shape[3] if len(shape) == 5 else 1, settle_order(stated, order, shape[-1], label)


def read_volumes(
    paths: Sequence[PathLike], label: str, order: Order | None, mask: Mask | None
) -> TensorStack:
    """Return the tensors in NIfTI files on one grid. Only those inside a mask are kept in memory."""
    files = [os.path.realpath(os.path.expanduser(path)) for path in paths]
    for index, file in enumerate(files):
        if file in files[:index]:
            raise InputError(f"{label} lists {os.fspath(paths[index])} twice")
    opened = [_open(path) for path in paths]
    layouts = [_layout(image, own.label, order) for image, own in opened]
    grid, pairs = opened[0][1], layouts[0][1]
    for (_, own), (_, other) in zip(opened, layouts, strict=True):
        common_grid(grid, own)
        if other != pairs:
            raise InputError(f"{own.label} has {len(other)} components, but {grid.label} has {len(pairs)}")
    inside = None if mask is None else read_mask(mask, grid.shape, grid)[0]
    single = any(image.get_data_dtype().newbyteorder("=") == np.float32 for image, _ in opened)
    places = grid.shape if inside is None else (int(inside.sum()),)
    shape = (*places, sum(n for n, _ in layouts), len(pairs))
    try:
        values = np.empty(shape, np.float32 if single else np.float64)
    except MemoryError as error:
        size = math.prod(shape) * (4 if single else 8) / 1e9
        raise LimitError(
            f"{label} needs {size:.3g} GB of memory: keep fewer voxels with --mask (mask=)"
        ) from error
    start = 0
    for (image, own), (n, _) in zip(opened, layouts, strict=True):
        with _reading(own.label), np.errstate(over="ignore"):
            volume = _values(image, len(pairs)).reshape(*grid.shape, n, len(pairs))
            values[..., start : start + n, :] = volume if inside is None else volume[inside]
        start += n
    stored = None if inside is None else np.flatnonzero(inside)
    return TensorStack(values, grid.shape, label, pairs, stored, grid, tuple(files))


def _image(values: Array, grid: Grid) -> Any:
    nibabel = import_extra("nibabel", "nifti")
    kind = nibabel.Nifti2Image if isinstance(grid.header, nibabel.Nifti2Header) else nibabel.Nifti1Image
    p, matrices = values.shape[-1], values.ndim == 5
    image = kind(values[:, :, :, None, *np.tril_indices(p)] if matrices else values, grid.affine)
    if matrices:
        image.header.set_intent(_SYMMETRIC_MATRIX, (p,))
    # The codes say which space the affine leads to; viewers need them to overlay the map.
    if grid.header["qform_code"] or grid.header["sform_code"]:
        image.set_qform(*grid.header.get_qform(coded=True))
        image.set_sform(*grid.header.get_sform(coded=True))
    image.header["xyzt_units"] = grid.header["xyzt_units"] % 8
    return image


def check_prefix(prefix: PathLike) -> None:
    """Refuse a prefix under which no map could be written."""
    folder = os.path.dirname(prefix) or "."
    if not os.path.isdir(os.path.expanduser(folder)):
        raise InputError(f"cannot write maps to {os.fspath(prefix)}: the folder {folder} does not exist")


def write_maps(prefix: PathLike, maps: Mapping[str, ArrayLike], grid: Grid | None) -> dict[str, Path]:
    """Write each map beside `prefix`, or into it if it is a folder. A failed write replaces none."""
    check_prefix(prefix)
    prefix = os.path.expanduser(prefix)
    stem, ending = prefix, ".npy" if grid is None else ".nii.gz"
    for known in (".nii.gz", ".nii", ".npy"):
        if stem.endswith(known):
            stem, ending = stem.removesuffix(known), ending if grid is None else known
    stem += os.sep if os.path.isdir(prefix) else "_"
    files = {name: Path(f"{stem}{name}{ending}") for name in maps}
    with ExitStack() as pending:
        for name, file in files.items():
            values = np.asarray(maps[name])
            scratch = pending.enter_context(atomic_path(file))
            if grid is None or ending == ".npy":
                np.save(scratch, values)
            else:
                _image(values.astype(np.uint8) if values.dtype == bool else values, grid).to_filename(scratch)
    return files
