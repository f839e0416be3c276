"""A Kedro project that finds penguins of a similar build."""
