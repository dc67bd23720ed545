"""Models of feature tables: a discriminant, a forest, a small network, and their blend."""
