"""Model bundles: their manifest, their TFLite networks, and the stand-ins for lost channels."""
