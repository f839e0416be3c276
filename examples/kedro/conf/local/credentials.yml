# An api_key would go here too. Keep this file out of git once it holds one.
qdrant:
  qdrant_url: ${oc.env:QDRANT_URL}
