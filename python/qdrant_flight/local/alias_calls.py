"""The calls of the Collections service that concern aliases."""

from dataclasses import replace

from qdrant_client import grpc as pb

from .errors import already_exists, invalid, not_found
from .store import Store


def update(store: Store, request: pb.ChangeAliases) -> pb.CollectionOperationResponse:
    if any(action.WhichOneof("action") is None for action in request.actions):
        raise invalid("Malformed AliasOperation type")
    aliases = dict(store.catalog.aliases)
    try:
        for action in request.actions:
            apply_action(store, aliases, action)
    finally:
        # As on a server, the actions before a failed one stay applied.
        if aliases != store.catalog.aliases:
            store.save(replace(store.catalog, aliases=aliases))
    return pb.CollectionOperationResponse(result=True)


def apply_action(store: Store, aliases: dict[str, str], action: pb.AliasOperations) -> None:
    match action.WhichOneof("action"):
        case "create_alias":
            alias, target = action.create_alias.alias_name, action.create_alias.collection_name
            if target not in store.catalog.collections:
                raise not_found(f"Collection `{target}` doesn't exist!")
            if alias in store.catalog.collections:
                raise already_exists(alias)
            aliases[alias] = target
        case "rename_alias":
            old, new = action.rename_alias.old_alias_name, action.rename_alias.new_alias_name
            if old not in aliases:
                raise not_found(f"Alias {old} does not exists!")
            # As on a server, the new name may be a collection's, which the alias then hides.
            aliases[new] = aliases.pop(old)
        case "delete_alias":
            aliases.pop(action.delete_alias.alias_name, None)


def list_all(store: Store, request: pb.ListAliasesRequest) -> pb.ListAliasesResponse:
    return pb.ListAliasesResponse(aliases=describe_aliases(store))


def list_of_collection(store: Store, request: pb.ListCollectionAliasesRequest) -> pb.ListAliasesResponse:
    name = request.collection_name
    return pb.ListAliasesResponse(
        aliases=[alias for alias in describe_aliases(store) if alias.collection_name == name]
    )


def describe_aliases(store: Store) -> list[pb.AliasDescription]:
    pairs = sorted(store.catalog.aliases.items())
    return [pb.AliasDescription(alias_name=alias, collection_name=name) for alias, name in pairs]
