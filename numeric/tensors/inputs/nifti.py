"""NIfTI volumes of tensors, masks, and maps written on the same grid."""

from __future__ import annotations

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
from symalg.errors import InputError, import_extra
from symalg.files import PathLike, atomic_path

Mask = ArrayLike | PathLike

_SYMMETRIC_MATRIX = 1005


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


def _open(path: PathLike) -> tuple[Any, Grid]:
    with _reading(path) as nibabel:
        image = nibabel.load(os.path.expanduser(path))
    if not isinstance(image, nibabel.Nifti1Pair) or image.get_data_dtype().kind not in "fiu":
        raise InputError(f"{os.fspath(path)} is not a NIfTI image of real numbers")
    return image, Grid((*image.shape, 1, 1)[:3], image.affine, image.header, os.fspath(path))


def read_mask(mask: Mask, shape: tuple[int, ...], grid: Grid | None) -> tuple[Array, Grid | None]:
    """Return which places are inside (nonzero, and not NaN), and the grid that data and mask share."""
    label = "the mask"
    if isinstance(mask, str | os.PathLike):
        label = f"the mask {os.fspath(mask)}"
        if is_nifti(mask):
            image, own = _open(mask)
            grid = common_grid(grid, own)
            with _reading(mask):
                values = np.asarray(image.dataobj)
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
    values = np.empty((*places, sum(n for n, _ in layouts), len(pairs)), np.float32 if single else np.float64)
    start = 0
    for (image, own), (n, _) in zip(opened, layouts, strict=True):
        with _reading(own.label), np.errstate(over="ignore"):
            volume = np.asarray(image.dataobj).reshape(*grid.shape, n, len(pairs))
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
    if not os.path.isdir(folder):
        raise InputError(f"cannot write maps to {os.fspath(prefix)}: the folder {folder} does not exist")


def write_maps(prefix: PathLike, maps: Mapping[str, ArrayLike], grid: Grid | None) -> dict[str, Path]:
    """Write each map beside `prefix`, or into it if it is a folder. A failed write replaces none."""
    check_prefix(prefix)
    stem, ending = os.fspath(prefix), ".npy" if grid is None else ".nii.gz"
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
