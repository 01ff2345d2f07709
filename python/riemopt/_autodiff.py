"""Derivatives of a cost from JAX or PyTorch, in double precision.

A cost here takes a flat list of arrays. A complex gradient is ∂f/∂Re + i·∂f/∂Im.
"""

import importlib
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

Arrays = list[Any]
Cost = Callable[[Arrays], Any]


def _require_number(value: Any, is_real: bool) -> None:
    if tuple(value.shape) != () or not is_real:
        raise ValueError(
            f"the cost must return one real number, but returned {value.dtype} of the shape "
            f"{tuple(value.shape)}"
        )


class Jax:
    """The flag for double precision is set during each call only, so the user's own stays."""

    def __init__(self, cost: Cost, x: Arrays) -> None:
        jax = importlib.import_module("jax")
        flags = jax if hasattr(jax, "enable_x64") else importlib.import_module("jax.experimental")
        self._double: Callable[[], Any] = lambda: flags.enable_x64(True)

        def value(x: Arrays) -> Any:
            result = cost(x)
            if not isinstance(result, jax.Array):
                raise TypeError(f"the cost returned a {type(result).__name__}, not a JAX array")
            _require_number(result, result.dtype.kind == "f")
            return result

        def gradient(x: Arrays) -> Arrays:
            return [part.conj() for part in jax.grad(value)(x)]

        def hessian(x: Arrays, v: Arrays) -> Any:
            return jax.jvp(gradient, (x,), (v,))[1]

        self._functions: list[Any] = [value, gradient, hessian]
        self._arguments: Callable[[Arrays], Arrays] = list
        self.has_single_data = False
        with self._double():
            try:
                constants = jax.make_jaxpr(value)(x).consts
            except (jax.errors.ConcretizationTypeError, jax.errors.NonConcreteBooleanIndexError):
                # A cost that branches on values cannot be compiled, but has derivatives.
                self._arguments = lambda arrays: [jax.numpy.asarray(a) for a in arrays]
                self.gradient(x)
                return
        self._functions = [jax.jit(function) for function in self._functions]
        self.has_single_data = any(str(c.dtype) in ("float32", "complex64") for c in constants)

    def cost(self, x: Arrays) -> Any:
        with self._double():
            return np.asarray(self._functions[0](self._arguments(x)))[()]

    def gradient(self, x: Arrays) -> Arrays:
        with self._double():
            return [np.asarray(part) for part in self._functions[1](self._arguments(x))]

    def hessian(self, x: Arrays, v: Arrays) -> Arrays:
        with self._double():
            product = self._functions[2](self._arguments(x), self._arguments(v))
            return [np.asarray(part) for part in product]


def _widening(torch: Any, notice: Callable[[], None]) -> Any:
    """A context in which each operation takes its arguments in double precision.

    PyTorch makes float32 by default, and its products refuse to mix precisions.
    """
    wider = {torch.float32: torch.float64, torch.complex64: torch.complex128}
    casts = {torch.Tensor.float: torch.Tensor.double, torch.Tensor.cfloat: torch.Tensor.cdouble}

    def widened(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(widened, value))
        if isinstance(value, torch.Tensor) and value.dtype in wider:
            notice()
            return value.to(wider[value.dtype])
        return wider.get(value, value) if isinstance(value, torch.dtype) else value

    def call(_: Any, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name = getattr(function, "__name__", "")
        # What is written in place must be the user's own tensor, and not a copy.
        kept = int(name == "__setitem__" or (name.endswith("_") and not name.endswith("__")))
        keys = {key: widened(value) for key, value in (kwargs or {}).items()}
        return casts.get(function, function)(*args[:kept], *widened(args[kept:]), **keys)

    return type("Widening", (torch.overrides.TorchFunctionMode,), {"__torch_function__": call})()


class Torch:
    """One record of the cost's operations serves the gradient and each Hessian product."""

    def __init__(self, cost: Cost, x: Arrays) -> None:
        self._torch = importlib.import_module("torch")
        self._cost = cost
        self.has_single_data = False
        self._widening = _widening(self._torch, lambda: setattr(self, "has_single_data", True))
        self._move_to(x)

    def _move_to(self, x: Arrays) -> None:
        torch, default = self._torch, self._torch.get_default_dtype()
        inputs = [torch.tensor(part, requires_grad=True) for part in x]
        torch.set_default_dtype(torch.float64)
        try:
            with torch.enable_grad(), self._widening:
                value = self._cost(inputs)
        finally:
            torch.set_default_dtype(default)
        if not isinstance(value, torch.Tensor):
            raise TypeError(f"the cost returned a {type(value).__name__}, not a tensor")
        _require_number(value, value.is_floating_point())
        self._x, self._inputs, self._value = x, inputs, value
        self._slope: Arrays | None = None

    def _pull_back(self, outputs: Arrays, weights: Arrays, record: bool = False) -> Arrays:
        pairs = [pair for pair in zip(outputs, weights, strict=True) if pair[0].requires_grad]
        found: Any = [None] * len(self._inputs)
        if pairs:
            used, factors = zip(*pairs, strict=True)
            found = self._torch.autograd.grad(
                used, self._inputs, factors, True, create_graph=record, allow_unused=True
            )
        return [
            self._torch.zeros_like(x) if part is None else part
            for x, part in zip(self._inputs, found, strict=True)
        ]

    def _stay_at(self, x: Arrays) -> None:
        if x is not self._x:
            self._move_to(x)
        if not self._value.requires_grad:
            raise ValueError("the cost has lost its derivative; avoid detach(), item() and NumPy")

    def cost(self, x: Arrays) -> Any:
        self._move_to(x)
        return self._value.numpy(force=True)[()]

    def gradient(self, x: Arrays) -> Arrays:
        self._stay_at(x)
        return [part.numpy(force=True) for part in self._pull_back([self._value], [None])]

    def hessian(self, x: Arrays, v: Arrays) -> Arrays:
        self._stay_at(x)
        if self._slope is None:
            self._slope = self._pull_back([self._value], [None], record=True)
        product = self._pull_back(self._slope, [self._torch.tensor(part) for part in v])
        return [part.numpy(force=True) for part in product]


PACKAGES: dict[str, type[Jax | Torch]] = {"jax": Jax, "torch": Torch}


def differentiated(cost: Cost, x: Arrays, package: str | None) -> Jax | Torch:
    """By the package named, or else by the first imported one that can run the cost at x."""
    if package is not None:
        if package not in PACKAGES:
            raise ValueError(f"gradient must be a function, 'jax' or 'torch', not {package!r}")
        return PACKAGES[package](cost, x)
    failures: dict[str, Exception] = {}
    for name, kind in PACKAGES.items():
        try:
            if sys.modules.get(name) is not None:
                return kind(cost, x)
        except Exception as error:
            failures[name] = error
    causes = "".join(f"\n{name}: {type(e).__name__}: {e}" for name, e in failures.items())
    raise ValueError(
        "the cost has no gradient; give one, or write the cost as a formula, or with JAX or "
        f"PyTorch alone{causes}"
    ) from next(iter(failures.values()), None)


def has_hessian(source: Jax | Torch, x: Arrays) -> bool:
    """Some operations, such as PyTorch's cdist, have only a first derivative."""
    source.gradient(x)
    try:
        source.hessian(x, x)
    except (RuntimeError, TypeError, ValueError):
        return False
    return True
