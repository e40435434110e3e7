"""The formats of single fields: single-cell counts, genotypes, and fields on a grid."""
