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
