"""Opens what `write` is given as a `Source`. Files have a package of their own."""
