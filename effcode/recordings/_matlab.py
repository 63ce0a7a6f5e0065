"""MATLAB's variables in their true shapes, and its paths such as ``runs{1,2}.spikes(:,3)``.

A cell array is an array of objects, a structure array one of dictionaries, and a class that cannot
be read is None. Readers such as pymatreader squeeze and flatten, which would lose the shapes.
"""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import io, sparse

from effcode.recordings._tables import key

_STEP = re.compile(r"[./]?([^./(){}]+)|[({]([^(){}]*)[)}]")
_RANGE = re.compile(r"(\d+)(?:(?::([1-9]\d*))?:(\d+))?")


def load(path: Path) -> dict[str, Any]:
    """Return the variables of a MAT file, of v5 to v7.3."""
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return {name: _from_hdf5(file[name]) for name in file if name[0] != "#"}
    return {name: plain(value) for name, value in io.loadmat(path).items() if name[:2] != "__"}


def each(function: Callable[[Any], Any], array: NDArray[Any]) -> NDArray[Any]:
    """Return the function's result for each entry, as a cell array of the same shape."""
    return np.fromiter(map(function, array.flat), object, array.size).reshape(array.shape)


def plain(value: Any) -> Any:
    """Convert what SciPy or NumPy has loaded."""
    if isinstance(value, io.matlab.MatlabOpaque | io.matlab.MatlabFunction):
        return None
    if not isinstance(value, np.ndarray):
        return value
    if names := value.dtype.names:
        found = each(lambda record: {name: plain(record[name]) for name in names}, value)
        return found.item() if found.size == 1 else found
    return each(plain, value) if value.dtype == object else value


def _from_hdf5(node: Any) -> Any:
    """Convert a variable of v7.3, which stores its axes in reverse."""
    if "MATLAB_sparse" in node.attrs:
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        return sparse.csc_array(tuple(node.get(n, []) for n in ("data", "ir", "jc")), shape)
    if "MATLAB_object_decode" in node.attrs:
        return None
    if "MATLAB_empty" in node.attrs:
        return np.empty(0)
    if isinstance(node, h5py.Group):
        fields = {name: _from_hdf5(child) for name, child in node.items()}
        # The fields of a structure array are arrays of references, without a class of their own.
        if all("MATLAB_class" in child.attrs or not is_cell(child) for child in node.values()):
            return fields
        shape = next(iter(fields.values())).shape
        places = np.arange(math.prod(shape)).reshape(shape)
        return each(lambda i: {name: field.flat[i] for name, field in fields.items()}, places)
    array = np.transpose(node[()])
    if node.attrs.get("MATLAB_class") == b"char":
        return np.array(["".join(map(chr, row.flat)) for row in array])
    return each(lambda link: _from_hdf5(node.file[link]), array) if is_cell(array) else array


def is_cell(value: Any) -> bool:
    """Tell whether this is a cell array or a structure array."""
    return getattr(value, "dtype", None) == np.dtype(object)


def follow(value: Any, path: str) -> Any:
    """Return what a path leads to, or None. Round and curly brackets are alike."""
    if _STEP.sub("", path):
        return None
    for name, subscripts in _STEP.findall(path):
        value = _field(value, name.strip()) if name else _indexed(value, subscripts)
        if value is None:
            break
    return value


def _field(value: Any, name: str) -> Any:
    """Return a field of a structure, or that field of each structure in an array."""
    if is_cell(value):
        found = each(lambda entry: _field(entry, name), value)
        if all(entry is None for entry in found.flat):
            return None
        return found.item() if found.size == 1 else found
    if not isinstance(value, dict):
        return None
    alike = [other for other in value if key(other) == key(name)]
    return value.get(name, value[alike[0]] if len(alike) == 1 else None)


def _indexed(value: Any, subscripts: str) -> Any:
    """Index from 1. The last subscript runs through all axes that are left, the first fastest."""
    array = value.toarray() if sparse.issparse(value) else np.asarray(value)
    parts = subscripts.replace(" ", "").split(",")
    leading = (*array.shape, *[1] * len(parts))[: len(parts) - 1]
    shape = *leading, math.prod(array.shape[len(leading) :])
    places = []
    for part, size in zip(parts, shape, strict=True):
        text = ("1:end" if part == ":" else part).replace("end", str(size))
        match = _RANGE.fullmatch(re.sub(r"(\d+)-(\d+)", lambda m: str(int(m[1]) - int(m[2])), text))
        if not match or not 1 <= int(match[1]) <= int(match[3] or match[1]) <= size:
            raise ValueError(
                f"({subscripts}) is no part of an array of the size {_size(array)}; a subscript "
                "is a number from 1, a range such as 2:end-1, or a colon"
            )
        places.append(range(int(match[1]) - 1, int(match[3] or match[1]), int(match[2] or 1)))
    found = array.reshape(shape, order="F")[np.ix_(*places)]
    return found.item() if is_cell(found) and found.size == 1 else found


def described(value: Any, path: str = "") -> Iterator[str]:
    """Yield the path and the size of each array. Of several structures, show the first."""
    if is_cell(value) and value.size and (value.size == 1 or isinstance(value.flat[0], dict)):
        if value.size > 1:
            yield f"{path} ({_size(value)} structures)"
        yield from described(value.flat[0], path + "(1)" * (value.size > 1))
    elif isinstance(value, dict):
        for name in sorted(value):
            yield from described(value[name], f"{path}.{name}" if path else name)
    elif value is None:
        yield f"{path} (a class that cannot be read)"
    else:
        yield f"{path} ({_size(value)}{' cell' * is_cell(value)})"
        if is_cell(value) and value.size and is_cell(value.flat[0]):
            yield from described(value.flat[0], path + "{1}")


def _size(array: Any) -> str:
    return "x".join(map(str, np.shape(array))) or "1"
