"""Checks for notebooks: strict when the book is built or tested, informative for a reader."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from effcode import defaults
from effcode.environment import checks_are_strict, progress_stream, scale_asked
from effcode.text import format_number

__all__ = ["book_settings", "check", "check_close", "progress"]

_settings: dict[str, tuple[Mapping[str, Any], Any]] = {}


def book_settings(namespace: Mapping[str, Any], /, **values: Any) -> None:
    """Record the book's value of each setting, so that a figure can name what a reader changed.

    Parameters
    ----------
    namespace
        The notebook's ``globals()``, which hold the reader's values.
    values
        The book's.

    Examples
    --------
    >>> book_settings({"window": 50, "trials": 300}, window=200, trials=300)
    >>> changes()
    ['window = 50 (book: 200)']
    >>> book_settings({})
    """
    _settings.clear()
    _settings.update({name: (namespace, value) for name, value in values.items()})


def changes() -> list[str]:
    """Describe each setting, price and equation that is not the book's."""
    found = []
    for name, (namespace, book) in _settings.items():
        if (value := _literal(namespace.get(name, book))) != _literal(book):
            found.append(f"{name} = {value} (book: {_literal(book)})")
    for module, values in defaults.current().items():
        for name, value in values.items():
            book = defaults.INITIAL[module][name]
            title = f"{module.rpartition('.')[2]}.{name}"
            if isinstance(book, float) and value != book:
                found.append(f"{title} = {_literal(value)} (book: {_literal(book)})")
            elif value != book:
                found.append(f"{title} edited")
    return found


def _literal(value: Any) -> str:
    """A value as it is typed, with 2 and 2.0 alike."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return min(f"{value:.12g}", np.format_float_scientific(value, trim="-"), key=len)
    return repr(value)


def check(holds: Any, statement: str, found: Any = None) -> None:
    """Check something that the book's text relies on.

    In the build and under nbval a failed check is an error. In a reader's notebook, whose settings
    may be others, it prints one line and the notebook goes on. So it does at the scale ``quick``,
    whose few trials miss some of the book's values by chance.

    Parameters
    ----------
    holds
        True or false, or an array of which every element has to be true. An empty one fails.
    statement
        What the book says, such as ``"the efficiency peaks inside the grid"``.
    found
        A number or a few words, to show if the check fails.

    Examples
    --------
    >>> check(2 > 1, "two channels carry more than one")
    """
    truth = np.asarray(holds, dtype=bool)
    if truth.size and truth.all():
        return
    message = f"Differs from the book, where {statement}."
    if found is not None:
        message += f" Here: {_shown(found)}."
    if checks_are_strict() and scale_asked() != "quick":
        raise AssertionError(message)
    print(message)


def check_close(
    value: ArrayLike, expected: ArrayLike, statement: str, *, rtol: float = 0, atol: float = 0
) -> None:
    """`check` that ``|value - expected| <= atol + rtol * |expected|``, and show the worst pair.

    Examples
    --------
    >>> check_close(np.log2(8), 3, "eight levels carry three bits", atol=1e-12)
    """
    ours, theirs = np.broadcast_arrays(np.asarray(value, float), np.asarray(expected, float))
    close = np.isclose(ours, theirs, rtol=rtol, atol=atol)
    if close.all():
        return check(close, statement)
    ours, theirs = ours[~close], theirs[~close]
    worst = np.argmax(np.abs(ours - theirs))
    digits = 3
    while digits < 17 and f"{ours[worst]:.{digits}g}" == f"{theirs[worst]:.{digits}g}":
        digits += 1
    pair = [format_number(side[worst], f".{digits}g") for side in (ours, theirs)]
    check(False, statement, " against ".join(pair))


def progress(items: Iterable[Any], doing: str, *, delay: float = 2) -> Iterable[Any]:
    """Go through `items`, and show a reader a bar once that has taken `delay` seconds.

    Examples
    --------
    >>> [n**2 for n in progress([1, 2, 3], "Squares")]
    [1, 4, 9]
    """
    hidden = checks_are_strict()
    return tqdm(items, doing, disable=hidden, delay=delay, leave=False, file=progress_stream())


def _shown(found: Any) -> str:
    if isinstance(found, str):
        return found
    try:
        numbers = np.asarray(found, dtype=float).ravel()
    except (TypeError, ValueError):
        return " ".join(str(found).split())
    first = ", ".join(format_number(number) for number in numbers[:6])
    return first + (", …" if len(numbers) > 6 else "")
