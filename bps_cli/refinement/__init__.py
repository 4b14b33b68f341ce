"""The spectral algorithm: a rising sequence of meshes, with knots where they are needed."""
