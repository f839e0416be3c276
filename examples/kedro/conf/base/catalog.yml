field_notes:
  type: spark.SparkDatasetV2
  filepath: ../../node_modules/vega-datasets/data/penguins.json
  file_format: json
  load_args:
    multiLine: true

# One Delta table, as a DataFrame and as a DeltaTable.
penguins@spark:
  type: spark.SparkDatasetV2
  filepath: data/penguins
  file_format: delta
  save_args:
    mode: overwrite

penguins@delta:
  type: spark.DeltaTableDataset
  filepath: data/penguins

scaler:
  type: MemoryDataset
  copy_mode: assign

points:
  type: qdrant_flight.kedro.QdrantDataset
  collection_name: example_penguins
  credentials: qdrant
  save_args:
    mode: overwrite
    create_collection: true
    distance: euclid
  load_args:
    query: { query: 0, limit: 3 }
    columns: [id, species, island, score]
