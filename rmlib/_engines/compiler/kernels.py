"""Turn scalar update rules into compiled loops over lanes.

A block of paths lives in one table, with a row for each named quantity and a lane for each
path. A kernel updates some rows from others, and counts the lanes that raise its flag. Its
source is kept under its own hash, so a model compiles once for all parameter values.
"""

import functools
import hashlib
import importlib.util
import sys
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from ..._checks import Array
from ..._files import write_atomically
from ..._symbolic.expression import Expression, Term, nodes
from ..._symbolic.source import write
from ..random.streams import LANES, new_rows
from .jit import cache_folder, caching_for, jit
from .loops import split

_MODULE = """\
from rmlib._engines.compiler.arithmetic import *


def kernel(table, draws, lanes):
    flagged = 0
{loops}
    return flagged
"""
_loading = threading.Lock()


@dataclass(frozen=True)
class Rule:
    """New values for the named rows, all computed from the old ones."""

    updates: Mapping[str, Term]
    draws: Sequence[str] = ()  # the symbols that stand for the rows of random numbers
    flag: Term = 0.0


@dataclass
class Program:
    """The table's layout, and the kernels that work on it.

    `state` names the leading rows, which change. Whatever a rule computes from `constants`
    alone gets a row of its own, which is filled once.
    """

    state: Sequence[str]
    constants: Sequence[str]
    spare: int = 0  # further rows, in which a kernel's loops hand values on
    _hoisted: dict[str, Term] = field(default_factory=dict)

    @property
    def rows(self) -> list[str]:
        return [*self.state, *self.constants, *self._hoisted]

    def compile(self, rule: Rule) -> int:
        """The address of a kernel that applies `rule`."""
        return _load(self._source(rule, self._hoist([*rule.updates.values(), rule.flag])))

    def compile_start(self, first: Mapping[str, Term]) -> int:
        """The kernel that fills the derived rows. Call it after every `compile`."""
        return _load(self._source(Rule({**first, **self._hoisted}), {}))

    def _hoist(self, terms: list[Term]) -> dict[int, str]:
        """Give a row to each largest subexpression that does not change along a path."""
        fixed: set[int] = set()
        wanted: list[Term] = []
        for node in nodes(terms):
            inner = [term for term in node.operands if isinstance(term, Expression)]
            leaf = node.operation == "symbol"
            if node.operands[0] in self.constants if leaf else fixed.issuperset(map(id, inner)):
                fixed.add(id(node))
            else:
                wanted += inner
        places = {}
        for term in [*wanted, *terms]:
            if id(term) in fixed and term.operation != "symbol":
                lines, _ = write([term])
                places[id(term)] = name = "; ".join(lines)
                self._hoisted[name] = term
        return places

    def _source(self, rule: Rule, hoisted: dict[int, str]) -> str:
        places = {name: f"table[{i * LANES} + lane]" for i, name in enumerate(self.rows)}
        places |= {name: f"draws[{i * LANES} + lane]" for i, name in enumerate(rule.draws)}

        def read(node: Expression) -> str | None:
            name = node.operands[0] if node.operation == "symbol" else hoisted.get(id(node))
            return None if name is None else places[name]

        lines, (*results, flag) = write([*rule.updates.values(), rule.flag], read)
        stores = [f"{places[name]} = {v}" for name, v in zip(rule.updates, results, strict=True)]
        loops, spare = split(lines, [*stores, f"flagged += {flag} != 0"], len(self.rows))
        self.spare = max(self.spare, spare)
        bodies = ("\n        ".join(["    for lane in range(lanes):", *loop]) for loop in loops)
        return _MODULE.format(loops="\n".join(bodies))


def _load(source: str) -> int:
    with _loading:
        return _compiled(source).address


@functools.cache
def _compiled(source: str) -> Any:
    name = f"rmlib_kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    file = cache_folder() / f"{name}.py"
    if not file.exists():
        write_atomically(file, source.encode())
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec and spec.loader
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    pointer = numba.types.CPointer(numba.float64)
    with caching_for(str(file)):
        signature = numba.int64(pointer, pointer, numba.int64)
        return numba.cfunc(signature, cache=True, error_model="numpy")(module.kernel)


@intrinsic
def call(context: Any, kernel: Any, table: Any, draws: Any, first: Any, lanes: Any) -> Any:
    """Run the kernel at an address on `lanes` lanes from the `first`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def pointer(i: int) -> Any:
            array = context.make_array(signature.args[i])(context, builder, values[i])
            return builder.gep(array.data, [values[3]])

        arguments = [pointer(1), pointer(2), values[4]]
        kind = ir.FunctionType(ir.IntType(64), [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)

    whole = numba.int64
    return whole(whole, table, draws, whole, whole), generate


@jit
def _run(kernel: int, table: Array, lanes: int) -> None:
    call(kernel, table, table, 0, lanes)


def new_table(program: Program, start: int, values: Mapping[str, Array], paths: range) -> Array:
    """The table, shape (rows, LANES), of `paths` at time zero."""
    table = new_rows(len(program.rows) + program.spare)
    for row, name in enumerate(program.rows):
        if name in values:
            value = values[name]
            table[row, : len(paths)] = value[paths.start : paths.stop] if value.ndim else value
    _run(start, table.ravel(), len(paths))
    return table
