from kedro.pipeline import Node, Pipeline

from penguins.nodes import clean, find_version, fit_scaler, make_points, report


def register_pipelines() -> dict[str, Pipeline]:
    nodes = [
        Node(clean, ["field_notes", "params:measurements"], "penguins@spark"),
        Node(fit_scaler, ["penguins@spark", "params:measurements"], "scaler"),
        Node(find_version, "penguins@delta", "version"),
        Node(make_points, ["penguins@spark", "scaler", "version"], "points"),
        Node(report, "points", None),
    ]
    return {"__default__": Pipeline(nodes)}
