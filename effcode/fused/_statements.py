"""Turn Brian2's abstract code into expressions, by executing it symbolically.

The statements are those that Brian2 gives its own targets. So subexpressions are evaluated where
they are there, and in float64 the arithmetic is arranged, and rounded, in the same way.
"""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import DEFAULT_FUNCTIONS, Synapses, TimedArray
from brian2.codegen.translation import analyse_identifiers, make_statements
from brian2.core.namespace import DEFAULT_CONSTANTS, DEFAULT_UNITS
from brian2.core.variables import ArrayVariable, Constant, Subexpression
from brian2.equations.unitcheck import check_units_statements

from effcode.fused._agreement import narrowed, order_dependent, wrapping, wrongly_guarded
from effcode.fused._bindings import Bindings, Namespace, kind_of
from effcode.fused._checks import MONITORS, check_shared_writes, refusal
from effcode.fused._expressions import (
    ONE,
    RANDOM,
    TRUE,
    ZERO,
    Node,
    convert,
    node,
    operation,
    product,
    rewriter,
)
from effcode.fused._scalar import FORMULAS

Assignments = dict[Node, Node]  # from the load of an array element to its new value

_BUILT_IN = dict(DEFAULT_FUNCTIONS)  # a copy, since a user may replace Brian2's entries
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "div",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.USub: "neg",
    ast.Not: "not",
    ast.And: "and",
    ast.Or: "or",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
    ast.Eq: "eq",
    ast.NotEq: "ne",
}


class Scope:
    """The code of one Brian2 object, applied to one neuron or synapse.

    Parameters
    ----------
    runner
        The ``CodeRunner`` whose code and names these are.
    counters
        The node for each of Brian2's loop indices, such as ``_idx``.
    guard
        A condition on every write to a per-element variable.
    """

    def __init__(
        self,
        runner: Any,
        counters: Mapping[str, Node],
        bindings: Bindings,
        namespace: Namespace,
        guard: Node = TRUE,
    ) -> None:
        self.assignments: Assignments = {}
        self.functions: dict[str, Node] = {}  # calls that the caller has translated already
        self._runner, self._counters, self._guard = runner, counters, guard
        self._bindings, self._namespace = bindings, namespace
        self._variables = dict(runner.group.variables)
        self._indices = dict(runner.group.variables.indices)
        if hasattr(runner, "variables"):
            self._variables.update(runner.variables)
            self._indices.update(runner.variables.indices)
        self._locals: dict[str, Node] = {}  # each name is loaded once, and stored at the end
        self._stored: Assignments = {}  # by the statements on shared values, which come first
        self._resolved: dict[str, Any] = {}
        self._shared_statement = False

    def execute(self) -> Assignments:
        """Check the runner's code as Brian2 would, and return what it assigns."""
        runner = self._runner
        runner.update_abstract_code(run_namespace=self._namespace)
        code = "\n".join(part.strip() for part in runner.abstract_code.split("\n"))
        _, known, unknown = analyse_identifiers(code, self._variables, recursive=True)
        self._resolved = runner.group.resolve_all(
            sorted(known | unknown),
            self._namespace,
            user_identifiers=set(),
            additional_variables=self._variables,
        )
        if runner.check_units:
            check_units_statements(code, self._resolved)
        shared, own = make_statements(code, self._resolved, np.float64, self._bindings.double)
        for statements in (shared, own):
            self._stored = dict(self.assignments)
            for statement in statements:
                self._execute(statement)
        self._check_that_targets_agree(shared, own)
        check_shared_writes(runner, self.assignments)
        return self.assignments

    def _check_that_targets_agree(self, shared: list[Any], own: list[Any]) -> None:
        group = self._runner.group
        conditional = {each.var for each in own if self._flag(each.var) is not None}
        if wrongly_guarded(self._resolved, self._index_name, conditional):
            mistake = "(unless refractory) of two neurons in one code, which Brian2 mixes up"
            raise refusal(self._runner.name, mistake)
        apart = isinstance(group, Synapses) and (
            group.source.stop <= group.target.start or group.target.stop <= group.source.start
        )
        name = narrowed(shared + own, self._resolved) or wrapping(self._locals.values())
        name = name or order_dependent(own, self._variables, self._index_name, conditional, apart)
        if name:
            if isinstance(variable := self._variables.get(name), ArrayVariable):
                name = self._bindings.array(variable).name
            raise refusal(self._runner.name, f"a use of {name} on which Brian2's targets disagree")

    def _execute(self, statement: Any) -> None:
        name, variable = statement.var, self._variables.get(statement.var)
        if isinstance(variable, Subexpression):
            self._bindings.subexpressions[variable] = variable.expr
        elif isinstance(variable, Constant) or getattr(variable, "constant", False):
            raise refusal(self._runner.name, f"writing to the constant {name!r}")
        self._shared_statement = statement.scalar
        result = self._right_side(statement)
        if statement.inplace:
            self._locals["_change"] = result
            result = self._parse(f"{name} {statement.op[:-1]} _change")
        if isinstance(variable, ArrayVariable):
            self.assign(name, result)
        else:
            declared = variable is not None  # a subexpression, or what a monitor records
            self._locals[name] = convert(result, kind_of(statement.dtype)) if declared else result

    def _right_side(self, statement: Any) -> Node:
        """Where it pays, Brian2 branches on a boolean, so that ``int(b)*x`` is 0 for any x."""
        switches = list(statement.used_boolean_variables or [])
        if len(switches) == 1 and kind_of(statement.dtype) == "real":
            (switch,), branches = switches, statement.boolean_simplified_expressions
            if statement.complexity_std > sum(statement.complexities.values()):
                yes, no = (self._parse(branches[((switch, on),)]) for on in (True, False))
                return operation("select", self.read(switch), yes, no)
        return self._parse(statement.expr)

    def _parse(self, expression: str) -> Node:
        return self._evaluate(ast.parse(expression.strip(), mode="eval").body)

    def _flag(self, name: str) -> Any:
        """Return the variable, ``not_refractory``, that must hold for `name` to be written."""
        flag = getattr(self._variables.get(name), "conditional_write", None)
        overridden = flag is None or flag.name in (self._runner.override_conditional_write or ())
        return None if overridden else flag

    def assign(self, name: str, value: Node) -> None:
        variable = self._variables[name]
        if variable.read_only:
            raise refusal(self._runner.name, f"writing to the read-only variable {name!r}")
        array, index = self._bindings.array(variable), self._index(name)
        array.written = True
        place = array.at(index)
        conditions = [] if variable.scalar or self._guard is TRUE else [self._guard]
        if (flag := self._flag(name)) is not None:
            conditions.append(self._current(self._bindings.array(flag).at(index)))
        value = convert(value, array.kind)
        for condition in conditions:
            value = _given(condition, value)
            value = operation("select", condition, value, self._current(place))
        value = node("stored", value, kind=array.kind, data=array)
        self.assignments[place] = self._locals[name] = value

    def read(self, name: str) -> Node:
        return self._locals.get(name) or self._load(name)

    def _load(self, name: str) -> Node:
        variable = self._variables.get(name)
        if isinstance(variable, Constant):
            return self._bindings.own_constant(variable)
        if isinstance(variable, ArrayVariable):
            if reading := self._bindings.clock_reading(variable):
                return reading
            if isinstance(variable.owner, MONITORS) and (variable.scalar or variable.dynamic):
                raise refusal(self._runner.name, f"reading {variable.name!r} of a monitor")
            place = self._bindings.array(variable).at(self._index(name))
            return self._stored.get(place, place)
        if name in DEFAULT_CONSTANTS:
            return self._bindings.literal(float(DEFAULT_CONSTANTS[name].value))
        if name in DEFAULT_UNITS:
            return self._bindings.literal(float(DEFAULT_UNITS[name]))
        if variable is not None:
            raise refusal(self._runner.name, f"reading {name!r} here")
        return self._bindings.external_constant(self._runner.group, name, self._namespace)

    def _current(self, place: Node) -> Node:
        return self.assignments.get(place, place)

    def _index_name(self, name: str) -> str:
        return self._indices.get(name, self._runner.group.variables.default_index)

    def _index(self, name: str) -> Node:
        index, variable = self._index_name(name), self._variables[name]
        if index == "0" or variable.scalar:
            return ZERO
        if index == "_idx" and isinstance(self._runner.group, Synapses) and not variable.dynamic:
            raise refusal(self._runner.name, f"the link {name!r} of synapses without an index")
        return self._counters.get(index) or self._load(index)

    def _evaluate(self, tree: ast.expr) -> Node:
        match tree:
            case ast.Constant(value=int(value) | float(value)):
                return self._bindings.literal(value)
            case ast.Name(id=name):
                return self.read(name)
            case ast.Call(func=ast.Name(id=name), args=args):
                return self._call(name, [self._evaluate(arg) for arg in args])
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._evaluate(operand)
            case ast.BinOp(ast.Constant(int(base)), ast.Pow(), ast.Constant(int(exponent))) if (
                exponent < 64 and base**exponent < 2**63
            ):
                return self._bindings.literal(base**exponent)
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return self._power(self._evaluate(left), right)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return self._apply(op, [operand])
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self._apply(op, [left, right])
            case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _OPERATORS:
                return self._apply(op, [left, right])
            case ast.BoolOp(op=op, values=[*first, last]):
                return self._apply(op, [ast.BoolOp(op, first) if first[1:] else first[0], last])
        raise refusal(self._runner.name, f"the expression {ast.unparse(tree)!r}")

    def _apply(self, op: ast.AST, operands: list[ast.expr]) -> Node:
        args = [self._evaluate(operand) for operand in operands]
        if isinstance(op, ast.boolop | ast.Not):
            args = [convert(arg, "bool") for arg in args]
        booleans = all(arg.kind == "bool" for arg in args)
        if booleans and isinstance(op, ast.Mult):
            return operation("and", *args)
        if booleans and isinstance(op, ast.Add):
            raise refusal(self._runner.name, "a sum of booleans, which numpy takes for `or`")
        return operation(_OPERATORS[type(op)], *args)

    def _power(self, base: Node, exponent: ast.expr) -> Node:
        try:
            number = ast.literal_eval(exponent)
        except ValueError:
            number = None
        if number in (1, 2, 3, 4, -1, -2, -3, -4):
            power = product([base] * int(abs(number)))
            return power if number > 0 else ONE / power
        if number == 0.5:
            return operation("sqrt", base)
        if base.op == "exp":  # as SymPy likes to write the rates of Hodgkin and Huxley
            return operation("exp", base.args[0] * self._evaluate(exponent))
        return operation("pow", base, self._evaluate(exponent))

    def _call(self, name: str, args: list[Node]) -> Node:
        function = self._resolved.get(name)
        if name in self.functions:
            return self.functions[name]
        if isinstance(function, TimedArray):
            time, column = [*args, ZERO][:2]
            owner = self._runner.group
            return self._bindings.timed_array(owner, name, self._namespace, time, column)
        if function is not _BUILT_IN.get(name) or name not in FORMULAS:
            raise refusal(self._runner.name, f"user-defined functions such as {name!r}")
        return self.draw(name, *args) if name in RANDOM else operation(name, *args)

    def draw(self, law: str, *parameters: Node) -> Node:
        """Return a new random number: one for each element, or one for all if it is shared."""
        counter = ZERO if self._shared_statement else self._counters["_idx"]
        kind = "int" if law == "poisson" else "real"
        return node(law, *parameters, counter, kind=kind, data=object())  # type: ignore[arg-type]


def _given(condition: Node, value: Node) -> Node:
    """Return `value` where `condition` holds. Random numbers stay the same draws."""
    return rewriter(lambda old: TRUE if old is condition else old if old.op in RANDOM else None)(
        value
    )
