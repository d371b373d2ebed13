"""MoorDyn input files, version 1 or 2: their lines for a platform file, and damaged copies for OpenFAST."""
