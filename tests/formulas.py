"""NumPy as the oracle of formulas, and a maker of random ones."""

import numpy as np
import scipy.special


class Array(np.ndarray):
    """NumPy's arrays have no .H."""

    @property
    def H(self):
        return (self.mT if self.ndim >= 2 else self).conj()


def _on_arrays(function):
    return lambda *given, **named: np.asarray(function(*given, **named)).view(Array)


_NUMPY = """sum mean trace diagonal diag outer vdot exp expm1 log log1p sqrt abs sin cos tan arcsin
    arccos arctan sinh cosh tanh real imag conj array ravel reshape transpose concatenate stack eye
    ones zeros arange"""
FUNCTIONS = {name: getattr(np, name) for name in _NUMPY.split()} | {
    "norm": np.linalg.norm,
    "inv": np.linalg.inv,
    "solve": np.linalg.solve,
    "logdet": lambda a: np.linalg.slogdet(a)[1],
    "logsumexp": scipy.special.logsumexp,
}
_NAMES = {name: _on_arrays(function) for name, function in FUNCTIONS.items()} | {"pi": np.pi}


def evaluate(text, values):
    """NumPy's value of the same text."""
    arrays = {
        name: value.view(Array) if isinstance(value, np.ndarray) else value
        for name, value in values.items()
    }
    return np.asarray(eval(text, _NAMES | arrays))


class RandomFormula:
    """Makes formulas of a given shape, and the variables and data that they name."""

    def __init__(self, seed, complex_entries=False, lengths=(1, 2, 2, 3, 3, 4, 9)):
        self.rng = np.random.default_rng(seed)
        self.complex = complex_entries
        self.lengths = lengths
        self.variables, self.data, self.sparse = {}, {}, set()

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def length(self):
        return self.pick(*self.lengths)

    def shape(self):
        return tuple(self.length() for _ in range(self.pick(0, 1, 1, 2, 2, 2, 3)))

    def normal(self, shape):
        values = self.rng.standard_normal(shape)
        if self.complex and self.rng.random() < 0.6:
            return values + 1j * self.rng.standard_normal(shape)
        return values

    def named(self, values, sparse=False):
        name = f"d{len(self.data)}"
        self.data[name] = values
        if sparse:
            self.sparse.add(name)
        return name

    def leaf(self, shape):
        if not shape:
            return self.pick("0.75", "2", "(-1.5)", "pi") if self.rng.random() < 0.5 else None
        # One column is read as a vector, and a manifold has at most three axes.
        if len(shape) > 3 or (len(shape) > 1 and shape[-1] == 1):
            return f"reshape({self.leaf((int(np.prod(shape)),))}, {shape})"
        known = [k for k, v in (self.variables | self.data).items() if v.shape == shape]
        known = [name for name in known if not name.startswith("i")]
        if known and self.rng.random() < 0.6:
            return self.pick(*known)
        values = self.normal(shape)
        if self.rng.random() < 0.5:
            self.variables[name := f"x{len(self.variables)}"] = values
            return name
        sparse = len(shape) == 2 and self.rng.random() < 0.5
        if sparse:
            values = values * (self.rng.random(shape) < self.pick(0.05, 0.4))
        if len(shape) == 2 and shape[0] == shape[1] and self.rng.random() < 0.5:
            values = values + values.T
        return self.named(values, sparse)

    def of(self, shape, depth):
        if depth <= 0 or len(shape) > 3:
            return self.leaf(shape) or f"{self.leaf((2,))}[1]"
        rules = [self.entrywise, self.entrywise, self.function, self.product, self.product]
        rules += [self.reduction, self.moved, self.indexed, self.matrix_function]
        return self.pick(*rules)(shape, depth - 1) or self.of(shape, depth)

    def positive(self, shape, depth):
        return f"(1.5 + abs(sin(real({self.of(shape, depth)})))**2)"

    def entrywise(self, shape, depth):
        other = tuple(self.pick(n, n, 1) for n in shape)[self.rng.integers(len(shape) + 1) :]
        first, second = self.pick((shape, other), (other, shape), (shape, shape))
        symbol = self.pick("+", "-", "*", "*", "/", "**")
        if symbol == "/":
            return f"({self.of(first, depth)} / {self.positive(second, depth)})"
        if symbol == "**":
            return f"({self.positive(first, depth)} ** (0.2 * {self.of(second, depth)}))"
        return f"({self.of(first, depth)} {symbol} {self.of(second, depth)})"

    def function(self, shape, depth):
        a = self.of(shape, depth)
        # Its modulus is below 1, which keeps every function away from its cuts.
        small = f"({a} / (1 + abs({a})**2))"
        return self.pick(
            f"{self.pick('exp', 'expm1', 'log1p', 'tan', 'arcsin', 'arccos', 'arctan')}({small})",
            f"{self.pick('sin', 'cos', 'sinh', 'cosh', 'tanh')}({small})",
            f"{self.pick('log', 'sqrt', 'abs')}({self.pick('2 +', '2 -')} {small})",
            f"{self.pick('real', 'imag', 'conj', 'array', '-', 'abs')}({a})",
            f"({a} ** {self.pick(0, 1, 2, 2, 3)})",
            f"((2 + {small}) ** {self.pick(-1, -2, 0.5, -0.5, -1.5, 1.3)})",
        )

    def product(self, shape, depth):
        k = self.length()
        choices = [((*shape, k), (k,))]
        if shape:
            choices.append(((k,), (*shape[:-1], k, shape[-1])))
        if len(shape) >= 2:
            *batch, rows, cols = shape
            full = ((*batch, rows, k), (*batch, k, cols))
            choices += [full, full, (full[0], (k, cols)), ((rows, k), full[1])]
        a, b = (self.of(one, depth) for one in self.pick(*choices))
        return f"({a} @ {b})"

    def reduction(self, shape, depth):
        name = self.pick("sum", "sum", "mean", "norm", "logsumexp")
        axis = int(self.rng.integers(len(shape) + 1))
        whole = (*shape[:axis], self.length(), *shape[axis:])
        keys = f", axis={self.pick(axis, axis - len(whole))}"
        if 1 in shape and self.rng.random() < 0.5:
            axis = shape.index(1)
            whole = (*shape[:axis], self.length(), *shape[axis + 1 :])
            keys = f", axis={axis}, keepdims=True"
        elif not shape:
            whole, keys = self.shape(), ""
        a = self.of(whole, depth)
        # The imaginary part of a logarithm depends on its branch.
        return f"{name}({f'real({a})' if name == 'logsumexp' else a}{keys})"

    def moved(self, shape, depth):
        if not shape:
            whole = self.shape()
            return f"vdot({self.of(whole, depth)}, {self.of(whole, depth)})"
        order = tuple(int(k) for k in self.rng.permutation(len(shape)))
        swapped = (*shape[:-2], *shape[-2:][::-1])
        kind = self.pick("T", "H", "transpose", "reshape", "concatenate", "stack")
        if kind == "T":
            return f"{self.of(shape[::-1], depth)}.T"
        if kind == "H":
            return f"array({self.of(swapped, depth)}).H"
        if kind == "transpose":
            whole = tuple(shape[k] for k in np.argsort(order))
            return f"transpose({self.of(whole, depth)}, {order})"
        if kind == "reshape":
            return f"{self.of(shape[::-1], depth)}.reshape{(-1, *shape[1:])}"
        axis = order[0]
        if kind == "stack" and shape[axis] <= 3:
            rest = (*shape[:axis], *shape[axis + 1 :])
            parts = ", ".join(self.of(rest, depth - 1) for _ in range(shape[axis]))
            return f"stack([{parts}], axis={axis})"
        if shape[axis] == 1:
            return None
        lengths = (1, shape[axis] - 1)
        parts = ", ".join(self.of((*shape[:axis], n, *shape[axis + 1 :]), depth) for n in lengths)
        return f"concatenate([{parts}], axis={axis})"

    def index_for(self, length, count):
        kind = self.pick("slice", "slice", "all", "integer", "array", "array", "new")
        if kind == "slice":
            ends = [self.pick("", int(self.rng.integers(-length - 1, length + 2))) for _ in "ab"]
            return f"{ends[0]}:{ends[1]}{self.pick('', ':2', ':-1', ':-2')}"
        if kind == "integer":
            return str(self.rng.integers(-length, length))
        if kind == "array":
            return str(self.rng.integers(-length, length, self.pick(count, count, (2, 1))).tolist())
        return ":" if kind == "all" else "None, :"

    def indexed(self, shape, depth):
        """A random subscript, which is then brought to the wanted shape."""
        whole = self.shape() or (self.length(), self.length())
        count = self.length()
        indices = [self.index_for(n, count) for n in whole]
        if self.rng.random() < 0.3:
            indices[self.rng.integers(len(indices))] = "..."
        subscript = ", ".join(indices)
        found = eval(f"a[{subscript}]", {"a": np.zeros(whole)})
        if found.size == 0:
            return None
        a = f"{self.of(whole, depth)}[{subscript}]"
        if found.shape == shape:
            return a
        chosen = self.rng.integers(found.size, size=int(np.prod(shape)))
        self.data[name := f"i{len(self.data)}"] = chosen
        return f"reshape(ravel({a})[{name}], {shape})"

    def invertible(self, shape, depth):
        n = shape[-1]
        if len(shape) == 2 and n > 1 and self.rng.random() < 0.4:
            values = self.normal(shape) * (self.rng.random(shape) < 0.2) + 3 * n * np.eye(n)
            return self.named(self.pick(values, values + values.T), self.pick(True, True, False))
        a = self.of(shape, depth)
        return f"({a} / (1 + abs({a})**2) + {n} * eye({n}))"

    def matrix_function(self, shape, depth):
        n = self.length()
        square = len(shape) >= 2 and shape[-1] == shape[-2]
        kind = self.pick("trace", "logdet", "solve", "inv", "diag", "outer")
        if kind == "trace" and len(shape) < 2:
            return f"trace({self.of((n, self.pick(n, n, 3), *shape), depth)})"
        if kind == "logdet" and len(shape) < 2:
            return f"logdet({self.invertible((*shape, n, n), depth)})"
        if kind == "solve" and shape:
            n = shape[0] if len(shape) == 1 else shape[-2]
            matrix = self.invertible(self.pick((n, n), (*shape[:-2], n, n)), depth)
            return f"solve({matrix}, {self.of(shape, depth)})"
        if kind == "inv" and square:
            return f"inv({self.invertible(shape, depth)})"
        if kind == "diag" and (len(shape) == 1 or (square and len(shape) == 2)):
            return f"diag({self.of(shape * 2 if len(shape) == 1 else shape[:1], depth)})"
        if kind == "outer" and len(shape) == 2:
            return f"outer({self.of(shape[:1], depth)}, {self.of(shape[1:], depth)})"
        return None

    def cost(self, depth):
        """Random weights make every entry of an array count."""
        self.variables["x"] = self.normal((2,))
        shape = self.shape()
        weights = self.named(self.normal((int(np.prod(shape)),)))
        return f"real(ravel({self.of(shape, depth)}) @ {weights})"
