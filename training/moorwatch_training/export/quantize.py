"""Converts a Keras network with named outputs to an all-integer TFLite file."""

import tempfile

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from moorwatch.bundles.manifest import Quantization
from moorwatch.quantities import Array
from moorwatch_training.export.rounding import with_rounded_weights
from moorwatch_training.networks.backend import keras, quiet, tf

_OPERATIONS = {
    "int8": (tf.lite.OpsSet.TFLITE_BUILTINS_INT8, tf.int8),
    "int16x8": (tf.lite.OpsSet.EXPERIMENTAL_TFLITE_BUILTINS_ACTIVATIONS_INT16_WEIGHTS_INT8, tf.int16),
}
_BATCH = 1024
_ALIGNMENT = 16


def quantize(model: keras.Model, calibration: Array, quantization: Quantization) -> bytes:
    """`calibration` (cases, inputs) sets every tensor's range, beyond which it saturates: pass all training cases."""
    operations, integer = _OPERATIONS[quantization]
    batches = [[calibration[at : at + _BATCH].astype(np.float32)] for at in range(0, len(calibration), _BATCH)]
    with tempfile.TemporaryDirectory() as saved, quiet():
        with_rounded_weights(model, calibration).export(saved, format="tf_saved_model", verbose=False)
        converter = tf.lite.TFLiteConverter.from_saved_model(saved, signature_keys=["serving_default"])
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
        converter.representative_dataset = lambda: iter(batches)
        converter.target_spec.supported_ops = [operations]
        converter.inference_input_type = converter.inference_output_type = integer
        return _aligned(converter.convert())


class _AligningBuilder(flatbuffers.Builder):
    def CreateNumpyVector(self, values: np.ndarray) -> int:
        self.Prep(_ALIGNMENT, values.nbytes)
        return super().CreateNumpyVector(values)


def _aligned(content: bytes) -> bytes:
    """The converter leaves 64-bit biases on 4-byte boundaries, which LiteRT warns about at every load."""
    builder = _AligningBuilder(len(content))
    builder.Finish(schema.ModelT.InitFromPackedBuf(content).Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())
