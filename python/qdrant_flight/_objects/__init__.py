"""Turns Python objects, such as dicts or the cells of a DataFrame, into Arrow columns."""
