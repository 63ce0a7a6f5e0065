"""Find code whose result depends on which of Brian2's targets runs it.

The compiled targets, like the kernel, take one element through all statements before the next.
The numpy target takes all elements through one statement before the next.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from brian2.core.variables import ArrayVariable, AuxiliaryVariable
from brian2.parsing.bast import brian_ast, brian_dtype_from_dtype, dtype_hierarchy
from brian2.utils.stringtools import get_identifiers

from effcode.fused._expressions import ARITHMETIC, Node, walk

_COMMUTING = {"+=": "sum", "-=": "sum", "*=": "product", "/=": "product"}
_ENDS = {"_presynaptic_idx", "_postsynaptic_idx"}


def narrowed(statements: list[Any], variables: Mapping[str, Any]) -> str | None:
    """Return an integer or boolean that is read after it got a wider value, which numpy keeps."""
    temporaries = {each.var: AuxiliaryVariable(each.var, dtype=each.dtype) for each in statements}
    for k, statement in enumerate(statements):
        kind = brian_dtype_from_dtype(statement.dtype)
        plain_copy = statement.var, statement.dtype  # as a monitor makes, which narrows it too
        uses = [each for each in statements[k + 1 :] if (each.expr, each.dtype) != plain_copy]
        if kind != "float" and statement.var in _read(uses):
            given = brian_ast(statement.expr, {**temporaries, **variables}).dtype
            if statement.op == "/=" or dtype_hierarchy[given] > dtype_hierarchy[kind]:
                return statement.var
    return None


def wrapping(values: Iterable[Node]) -> str | None:
    """Return a short or unsigned integer in whose type numpy computes, while C widens it."""
    sums = (each for each in walk(values) if each.kind == "int" and each.op in ARITHMETIC)
    arrays = (arg.data for each in sums for arg in each.args if arg.op in {"load", "stored"})
    names = (each.name for each in arrays if each.fetch().dtype not in (bool, "int32", "int64"))
    return min(names, default=None)


def wrongly_guarded(
    variables: Mapping[str, Any], index_of: Callable[[str], str], conditional: set[str]
) -> bool:
    """Whether Brian2, which looks up `not_refractory` for the last name only, finds another's."""
    flags = {
        name: (flag, index_of(name))
        for name, variable in variables.items()
        if (flag := getattr(variable, "conditional_write", None)) is not None
    }
    if not flags:
        return False
    flag, index = flags[max(flags)]
    needed = {flags[name] for name in conditional}
    if "not_refractory" in variables:
        flag = variables["not_refractory"]
        needed.add((flag, index_of("not_refractory")))
    return bool(needed - {(flag, index)})


def order_dependent(
    statements: list[Any],
    variables: Mapping[str, Any],
    index_of: Callable[[str], str],
    conditional: set[str],
    apart: bool,
) -> str | None:
    """Return a variable whose writes would be seen at different moments on different targets.

    `conditional` names those that are written only outside the refractory period. `apart` says
    that no neuron is both a source and a target.
    """
    arrays = {name for name, each in variables.items() if isinstance(each, ArrayVariable)}
    written = {each.var for each in statements} & arrays
    arrays -= {name for name in arrays if variables[name].scalar}
    used = written | (_read(statements) & arrays)
    indices = {index_of(name) for name in written} - {"_idx", "0"}
    repeats = not all(variables[index].unique for index in indices)
    in_turn = repeats and _numpy_takes_turns(statements, index_of)
    for name in sorted(written):
        own = [each for each in statements if each.var == name]
        later = _read(statements[statements.index(own[0]) + 1 :])
        # A subexpression reads its variables under names of its own.
        aliases = {other for other in used - {name} if variables[other] is variables[name]}
        if apart:
            aliases = {other for other in aliases if {index_of(other), index_of(name)} != _ENDS}
        elsewhere = any(index_of(other) != index_of(name) for other in aliases)
        if aliases & written or name in indices or (elsewhere and not in_turn):
            return name
        if repeats and not in_turn:
            kinds = {_COMMUTING.get(each.op) for each in own}
            if index_of(name) != "_idx" and (aliases or name in later or len(kinds) > 1):
                return name
            if aliases & later or name in map(index_of, later & arrays):
                return name
            if name in conditional and None in kinds:  # numpy would write it all the same
                return name
    return None if repeats else _changed_through_a_copy(statements, arrays, conditional)


def _read(statements: list[Any]) -> set[str]:
    return set().union(*(get_identifiers(each.expr) for each in statements))


def _numpy_takes_turns(statements: list[Any], index_of: Callable[[str], str]) -> bool:
    """Whether the numpy target gives up on arrays, and loops over the elements."""
    return any(
        index_of(each.var) != "_idx"
        and (each.var in _read(statements[: k + 1]) or each.op not in {"=", ":=", *_COMMUTING})
        for k, each in enumerate(statements)
    )


def _changed_through_a_copy(
    statements: list[Any], arrays: set[str], conditional: set[str]
) -> str | None:
    """After ``a = b`` the numpy target has one array under two names, so ``b += 1`` changes a."""
    identity: dict[str, object] = {}
    spoilt: set[str] = set()
    own = arrays | {each.var for each in statements}
    for statement in statements:
        name, source = statement.var, statement.expr.strip("() ")
        if seen := spoilt & _read([statement]):
            return min(seen)
        if statement.inplace or name in conditional:
            array = identity.setdefault(name, object())
            spoilt |= {other for other in identity if other != name and identity[other] is array}
        else:
            identity[name] = identity.setdefault(source, object()) if source in own else object()
            spoilt.discard(name)
    return min(spoilt & arrays, default=None)
