"""Numbers as people and spreadsheets spell them.

One file has one decimal mark. A cell such as 0,5 or 1.25 shows which; 1,234 does not, and where
nothing else in the file shows it either, the user is asked.
"""

import re
from collections.abc import Callable, Collection

from reticent.errors import InputError
from reticent.topology.values import composed, number

_GAPS = " '’\u00a0\u202f\u2009"
_SIGNS = str.maketrans("−–dD", "--ee")


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_GAPS}][0-9]{{3}})+"
    digits = rf"(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[-+−–]?(?:(?:{digits})(?:[eE][-+−]?[0-9]+|[dD][-+][0-9]+)?|(?i:nan|inf))")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def is_number(cell: str) -> bool:
    return any(spelling.fullmatch(cell) for spelling in _SPELLINGS.values())


def whole(cell: str) -> str | None:
    """The digits of 3, 3.0 or 3.000e+00, which is how numpy and MATLAB write an agent's number."""
    if cell.isascii() and cell.isdigit():
        return cell
    if re.fullmatch(r"[0-9]+[.,]0*|[0-9][.,][0-9]+[eE]\+[0-9]+", cell):
        value = float(cell.replace(",", "."))
        if value < 2**53 and value.is_integer():
            return str(int(value))
    return None


def labels(cells: Collection[str]) -> list[str]:
    """Cells as agents' names. Floats lose their decimals only if every one is a whole number."""
    numbers = {cell: whole(cell) for cell in set(cells)}
    if all(numbers.values()):
        return [numbers[cell] or cell for cell in cells]
    return [composed(cell) for cell in cells]


def values_of(
    cells: Collection[str],
    decimal: str | None,
    delimiter: str,
    key: str,
    where: Callable[[str], str],
) -> dict[str, float]:
    """The value of each distinct cell. `key` is the table that `decimal` can be set in."""
    mark = decimal or _decimal_mark(cells, delimiter, key, where)
    drop = str.maketrans("", "", _GAPS + ".,".replace(mark, ""))
    values = {}
    for cell in cells:
        if not _SPELLINGS[mark].fullmatch(cell):
            if not cell:
                raise InputError(f"{where(cell)}: the cell is empty, but a number is needed")
            how = f" with the decimal mark {mark!r}" if is_number(cell) else ""
            raise InputError(f"{where(cell)}: {cell[:60]!r} is not a number{how}")
        value = float(cell.translate(drop).translate(_SIGNS).replace(",", "."))
        try:
            values[cell] = number(value, "")
        except InputError as error:
            raise InputError(f"{where(cell)}{error}") from None
    return values


def _decimal_mark(
    cells: Collection[str], delimiter: str, key: str, where: Callable[[str], str]
) -> str:
    doubtful = None
    for cell in cells:
        if "," not in cell and "." not in cell:
            continue
        fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]
        if len(fits) == 1:
            return fits[0]
        # Semicolons are the sign of a locale in which 1.234 can be a thousand and more.
        if fits and ("," in cell or delimiter == ";"):
            doubtful = doubtful or cell
    if doubtful:
        raise InputError(
            f"{where(doubtful)}: {doubtful!r} is ambiguous: the mark may separate decimals or "
            f'thousands. Set {key}.decimal = "." or ","'
        )
    return "."
