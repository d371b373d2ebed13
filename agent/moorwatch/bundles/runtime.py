"""Runs an integer-quantized TFLite network with one input and named outputs, on either runtime."""

from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from moorwatch.errors import MoorwatchError
from moorwatch.quantities import Array

_BATCH = 1024


class QuantizedNetwork:
    """Floats in, floats out. Like the interpreter inside, it is for one thread at a time."""

    def __init__(self, content: bytes) -> None:
        """Raises ValueError or RuntimeError if the runtime cannot use `content`."""
        runtime = _runtime()
        # The default delegate gains nothing at this size, and announces itself on standard error.
        plain = runtime.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
        try:
            interpreter = runtime.Interpreter(model_content=content, num_threads=1, experimental_op_resolver_type=plain)
        except (ImportError, SystemError) as error:
            raise MoorwatchError(
                f"{runtime.__name__} does not work with NumPy {np.__version__}. "
                "Install ai-edge-litert, or `numpy<2` beside tflite-runtime."
            ) from error
        # Tensors are found through the signature, because conversion reorders outputs. Its runner is slow to call.
        signature = interpreter.get_signature_runner()
        (self._input,) = signature.get_input_details().values()
        self._outputs: dict[str, Any] = signature.get_output_details()
        del signature  # while it lives, the interpreter refuses to run
        self._interpreter, self._limits = interpreter, np.iinfo(self._input["dtype"])
        self._shape: tuple[int, ...] = ()

    @property
    def resolution(self) -> float:
        """The coarsest step of any output."""
        return max(float(details["quantization"][0]) for details in self._outputs.values())

    def __call__(self, inputs: Array) -> dict[str, Array]:
        """From (cases, inputs) to outputs of shape (cases, size). Inputs beyond the quantized range saturate."""
        if not np.isfinite(inputs).all():
            raise ValueError("a network's inputs must be finite")
        step, zero = self._input["quantization"]
        levels = np.minimum(np.maximum(np.rint(inputs / step) + zero, self._limits.min), self._limits.max)
        levels = levels.astype(self._limits.dtype, order="C")
        if len(levels) <= _BATCH:
            return self._invoke(levels)
        parts = [self._invoke(levels[at : at + _BATCH]) for at in range(0, len(levels), _BATCH)]
        return {name: np.concatenate([part[name] for part in parts]) for name in self._outputs}

    def _invoke(self, levels: np.ndarray) -> dict[str, Array]:
        interpreter = self._interpreter
        if levels.shape != self._shape:
            interpreter.resize_tensor_input(self._input["index"], levels.shape)
            interpreter.allocate_tensors()
            self._shape = levels.shape
        interpreter.set_tensor(self._input["index"], levels)
        interpreter.invoke()
        outputs = {}
        for name, details in self._outputs.items():
            step, zero = details["quantization"]
            outputs[name] = (interpreter.get_tensor(details["index"]).astype(np.float64) - zero) * step
        return outputs


def _runtime() -> ModuleType:
    for package in ("ai_edge_litert", "tflite_runtime"):
        try:
            return import_module(f"{package}.interpreter")
        except ImportError:
            continue
    raise MoorwatchError("No TFLite runtime can be imported. Install ai-edge-litert, or moorwatch[tflite].")
