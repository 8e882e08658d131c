"""The published models. Each is a package of plain equations, parameters and one declaration."""
