"""Arrays in numpy's .npy and MATLAB's .mat files. Nothing in them is ever unpickled."""

import warnings
from collections.abc import Callable
from io import BytesIO
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from reticent.errors import InputError
from reticent.limits import MAX_FILE_BYTES
from reticent.topology.values import did_you_mean, some, within

Shape = tuple[int, ...]

_NOT_NUMERIC = ("char", "cell", "struct", "object", "function", "opaque", "unknown")


def read_array(
    data: bytes,
    path: Path,
    variable: str | None,
    suits: Callable[[Shape], bool],
    key: str,
    place: str,
) -> Any:
    """A numpy array or sparse matrix of real numbers, or None if the file is of another kind.

    Of a .mat file's variables, the one is taken that `variable` names or whose shape `suits`.
    """
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{place}: is a workbook or an archive; save the table as CSV or .npy")
    # Version 4 has no signature. Octave and `save -ascii` write text under the same suffix.
    is_mat = data.startswith(b"MATLAB") and b"MAT-file" in data[:20]
    is_mat = is_mat or (path.suffix.lower() == ".mat" and b"\0\0" in data[:20])
    if variable is not None and not is_mat:
        raise InputError(f"{key}.variable: goes only with a binary .mat file")
    if not (is_mat or data.startswith(b"\x93NUMPY")):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            if is_mat:
                array = _variable(data, variable, suits, key, place)
            else:
                array = np.load(BytesIO(data), allow_pickle=False)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{place}: is in MATLAB's v7.3 format; save it with -v7") from None
    except Exception as error:  # these parsers raise whatever a damaged file leads them into
        cause = "it holds Python objects" if "pickle" in str(error) else error
        raise InputError(f"{place}: cannot be read as an array of numbers: {cause}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{place}: must hold real numbers, not {array.dtype}")
    return array


def _variable(
    data: bytes, variable: str | None, suits: Callable[[Shape], bool], key: str, place: str
) -> Any:
    from scipy.io import loadmat, whosmat

    found = {
        name: (shape, kind)
        for name, shape, kind in whosmat(BytesIO(data))
        if kind not in _NOT_NUMERIC and not name.startswith("__")
    }
    if not found:
        raise InputError(
            f"{place}: holds no numeric matrix. Save a graph object as adjacency(G, 'weighted')"
        )
    if variable is None:
        fitting = [name for name, (shape, _) in found.items() if suits(shape)] or list(found)
        if len(fitting) > 1:
            raise InputError(
                f"{place}: is ambiguous: it holds the variables {some(fitting)}. "
                f'Set {key}.variable, as in {key}.variable = "{fitting[0]}"'
            )
        variable = fitting[0]
    if variable not in found:
        hint = did_you_mean(variable, found, "it has")
        raise InputError(f"{key}.variable: the file has no numeric variable {variable!r}{hint}")
    shape, kind = found[variable]
    if kind not in ("sparse", "logical"):  # compression can hide a huge matrix in a small file
        within(prod(shape), MAX_FILE_BYTES // 8, "entries in a full matrix", place)
    array = loadmat(BytesIO(data), variable_names=[variable])[variable]
    if hasattr(array, "check_format"):
        array.check_format()
    return array
