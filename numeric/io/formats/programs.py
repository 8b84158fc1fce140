"""The binary files of other programs, as frames or arrays: Parquet, Arrow, SPSS, Stata, SAS, R and MATLAB.

Libraries parse them, and none runs code that a file holds. Sizes that a file declares are checked first.
"""

from __future__ import annotations

import importlib
import io
import math
import numbers
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from numeric.io.formats.packing import check_unpacked
from numeric.io.options import ReadOptions, option
from numeric.io.table import listed, quoted
from symalg.errors import InputError, MissingExtraError, SymalgError, import_extra

_MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+|sparse")


@dataclass(frozen=True)
class Coded:
    """A column of numbers, some of which stand for the words in `labels`."""

    values: Any
    labels: Mapping[Any, str]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.values, dtype=dtype)

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Any]:
        yield from self.values


@dataclass(frozen=True)
class _File:
    content: bytes
    options: ReadOptions
    label: str

    def check_cells(self, *shape: int) -> None:
        check_unpacked(8 * math.prod(shape), len(self.content), self.label)

    def choose(self, objects: Mapping[str, Any]) -> Any:
        """Return the object that --sheet names, or the only table, or else the vectors as columns."""
        name = self.options.sheet
        if name is not None and name in objects:
            return objects[name]
        shapes = {key: getattr(value, "shape", ()) for key, value in objects.items()}
        tables = [key for key, shape in shapes.items() if len(shape) > 1 and min(shape) > 1]
        vectors = {key: objects[key] for key, shape in shapes.items() if math.prod(shape) > 1}
        if name is None and len(tables or vectors) == 1 and len(shapes[(tables or list(vectors))[0]]) > 1:
            return objects[(tables or list(vectors))[0]]
        if name is None and not tables and len({math.prod(shapes[key]) for key in vectors}) == 1:
            return {key: value if value.ndim == 1 else np.ravel(value) for key, value in vectors.items()}
        if not vectors:
            raise InputError(
                f"{self.label} holds no data frame or matrix of numbers that can be read; save one, or write "
                "the table as CSV"
            )
        lack = "" if name is None else f"has no {quoted(name)}; it "
        raise InputError(
            f"{self.label} {lack}holds {listed(tables or list(vectors))}; choose with {option('sheet')}"
        )


def _columnar(scanner: str, file: _File) -> Any:
    import polars as pl

    frame = getattr(pl, scanner)(io.BytesIO(file.content)).lazy()
    # pandas stores an index without a name as such a column.
    names = [name for name in frame.collect_schema() if not re.fullmatch(r"__index_level_\d+__", name)]
    file.check_cells(frame.select(pl.len()).collect().item(), len(names))
    table = frame.collect()
    return {name: table.get_column(name) for name in names}


def _statistical(reader: str, file: _File) -> Any:
    """Read a file of SPSS, Stata or SAS. ReadStat turns declared and special missing values into nulls."""
    import pyreadstat

    encoding = {"encoding": file.options.encoding} if file.options.encoding and reader != "read_por" else {}
    read = partial(getattr(pyreadstat, reader), output_format="dict", **encoding)
    if reader == "read_xport" and len(file.content) % 80:
        raise ValueError("it ends within a record")
    # Older versions of pyreadstat read only from a path.
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data")).write_bytes(file.content)
        meta = read(str(path), metadataonly=True)[1]
        file.check_cells(meta.number_rows or 0, meta.number_columns)
        columns, meta = read(str(path))
    for name, values in columns.items():
        if all(issubclass(kind, numbers.Real | None) for kind in set(map(type, values))):
            columns[name] = np.array(values, dtype=float)
            if labels := meta.variable_value_labels.get(name):
                columns[name] = Coded(columns[name], labels)
    return columns


def _members(name: str, value: Any, mark: str) -> Iterator[tuple[str, Any]]:
    """Yield an object, or the members of a list or a structure under names such as `study$scores`."""
    if isinstance(value, dict):
        for key, member in value.items():
            if not isinstance(member, dict):
                yield f"{name}{mark * bool(name)}{key}", member
    else:
        yield name, value


def _declared_missing(values: Any, attributes: Mapping[str, Any]) -> Any:
    """Return a column that R's haven read from SPSS, with NaN for its missing codes."""
    if values.dtype.kind not in "iuf":
        return values
    values = np.ma.filled(values.astype(float), np.nan)
    low, high = attributes.get("na_range", (np.inf, np.inf))
    return np.where(
        np.isin(values, attributes.get("na_values", [])) | (low <= values) & (values <= high), np.nan, values
    )


def _r(file: _File) -> Any:
    import rdata

    def bounded(expand: Callable[[Any], Any], state: Any) -> Any:
        file.check_cells(int(state.value[0]))
        return expand(state)

    sequences = {
        name: partial(bounded, expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "ts": lambda values, _: values,
        "Date": lambda days, _: np.ma.filled(days.astype(float), np.nan).astype("datetime64[D]"),
        "POSIXct": lambda seconds, _: np.ma.filled(seconds.astype(float), np.nan).astype("datetime64[s]"),
        "integer64": lambda bits, _: np.where(bits.view(np.int64) == -(2**63), np.nan, bits.view(np.int64)),
        "haven_labelled_spss": _declared_missing,
    }
    convert = partial(
        rdata.conversion.convert, constructor_dict=classes, default_encoding=file.options.encoding or "utf-8"
    )
    parsed = rdata.parser.parse_data(file.content, altrep_constructor_dict=sequences).object
    stored, workspace = {}, file.content.startswith(b"RD")
    # A workspace is a linked list.
    while workspace and parsed.tag is not None:
        stored[str(convert(parsed.tag))], parsed = parsed.value
    objects: dict[str, Any] = {}
    for name, value in (stored if workspace else {"": parsed}).items():
        # Functions and environments are passed over, as are lists that hold what cannot be converted.
        if value.info.type.name in ("VEC", "REAL", "INT", "STR") and not name.startswith("."):
            with suppress(NotImplementedError, AssertionError):
                objects.update(_members(name, convert(value), "$"))
    chosen = file.choose(objects)
    if not hasattr(chosen, "coords"):
        return chosen
    # A matrix with dimnames.
    if chosen.ndim != 2 or chosen.dims[1] not in chosen.coords:
        return chosen.values
    return chosen.to_pandas()


def _matlab(file: _File) -> Any:
    from scipy.io import loadmat, whosmat

    listing = [
        entry
        for entry in whosmat(io.BytesIO(file.content))
        if entry[2] == "struct" or _MATLAB_NUMBERS.fullmatch(entry[2])
    ]
    wanted = [
        entry for entry in listing if entry[0] == (file.options.sheet or "").partition(".")[0]
    ] or listing
    file.check_cells(sum(math.prod(shape) for _, shape, _ in wanted))
    names = [name for name, _, _ in wanted if not name.startswith("__")]
    loaded = loadmat(io.BytesIO(file.content), variable_names=names, simplify_cells=True)
    members = (member for name in names for member in _members(name, loaded[name], "."))
    return file.choose(
        {name: value for name, value in members if np.dtype(getattr(value, "dtype", object)).kind in "iufc"}
    )


def _matlab_hdf5(file: _File) -> Any:
    import h5py

    sets: dict[str, Any] = {}

    def note(path: str, item: Any) -> None:
        kind = bytes(item.attrs.get("MATLAB_class", b"")).decode()
        # A data set may refer to other files, which are not read.
        stored = isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual
        if (
            stored
            and _MATLAB_NUMBERS.fullmatch(kind)
            and "#" not in path
            and "MATLAB_empty" not in item.attrs
        ):
            sets[path.replace("/", ".")] = item

    with h5py.File(io.BytesIO(file.content)) as store:
        store.visititems(note)
        sets = {name: item for name, item in sets.items() if name == file.options.sheet} or sets
        file.check_cells(sum(item.size for item in sets.values()))
        # MATLAB stores columns first, and a complex number as a record of two parts.
        arrays = {name: item[()].T for name, item in sets.items()}
    return file.choose(
        {name: a["real"] + 1j * a["imag"] if a.dtype.names else a for name, a in arrays.items()}
    )


# How each format starts, its name, the library that it needs, and its reader.
_FORMATS: tuple[tuple[bytes, str, str, Callable[[_File], Any]], ...] = (
    (rb"PAR1[\0-\x08\x15]", "a Parquet file", "polars", partial(_columnar, "scan_parquet")),
    (rb"ARROW1\0\0", "a Feather (Arrow) file", "polars", partial(_columnar, "scan_ipc")),
    (rb"\xff{4}..\0\0", "an Arrow stream", "polars", partial(_columnar, "read_ipc_stream")),
    (rb"\$FL[23]", "an SPSS file", "pyreadstat", partial(_statistical, "read_sav")),
    (rb".{400,500}SPSSPORT", "an SPSS portable file", "pyreadstat", partial(_statistical, "read_por")),
    (rb"<stata_dta>|[h-s][\x01\x02]\x01", "a Stata file", "pyreadstat", partial(_statistical, "read_dta")),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS file", "pyreadstat", partial(_statistical, "read_sas7bdat")),
    (rb"HEADER RECORD\*{7}LIB", "a SAS transport file", "pyreadstat", partial(_statistical, "read_xport")),
    (rb"RD[AX][23]\r?\n[AX]|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n(\d{6}\r?\n){2}", "an R file", "rdata", _r),
    (rb"MATLAB 7\.3 MAT-file", "a MATLAB 7.3 file", "h5py", _matlab_hdf5),
    (rb"MATLAB 5\.0 MAT-file", "a MATLAB file", "scipy", _matlab),
)


def open_program_file(content: bytes, options: ReadOptions, label: str) -> Any:
    """Return the frame or the array in another program's file, or None if `content` is of no such format."""
    known = next((entry for entry in _FORMATS if re.match(entry[0], content, re.DOTALL)), None)
    if known is None:
        return None
    _, kind, library, read = known
    if options.sheet is not None and library in ("polars", "pyreadstat"):
        raise InputError(f"{label} is {kind}, which holds one table; leave out --sheet")
    try:
        import_extra(library, "formats")
    except MissingExtraError as error:
        raise MissingExtraError(f"{label} is {kind}; {error}") from error
    panic = importlib.import_module("polars").exceptions.PanicException if library == "polars" else Exception
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(_File(content, options, label))
    except SymalgError:
        raise
    except (Exception, panic) as error:  # On damaged files the libraries fail in every way.
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"{label} is {kind} that is damaged or cannot be read: {cause}") from error
