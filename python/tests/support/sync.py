from qdrant_client import grpc as qdrant_grpc

from support.proxy import is_change


def changes(result):
    return (result.rows_added, result.rows_changed, result.rows_unchanged, result.rows_deleted)


def numbered(ids, **payload):
    """Rows, and for `Collection.put` the payloads that they become."""
    return [{"id": id_, "n": id_, **payload} for id_ in ids], {id_: {"n": id_, **payload} for id_ in ids}


def changes_to(collection, proxy):
    """The calls that changed the collection. Each request has its name as the first field."""
    return [
        method
        for method, request in proxy.calls
        if is_change(method)
        and qdrant_grpc.GetCollectionInfoRequest.FromString(request).collection_name == collection.name
    ]


def embedded(ids, **payload):
    return [{"id": id_, "vector": [float(id_), 1.0], **payload} for id_ in ids]


def records_of(collection):
    """The kinds of the gateway's records in the collection's metadata."""
    return {key.split(":")[1] for key in collection.info().config.metadata or {}}
