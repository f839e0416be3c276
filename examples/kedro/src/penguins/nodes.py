from delta import DeltaTable
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.feature import StandardScaler, VectorAssembler
from pyspark.sql import DataFrame
from pyspark.sql.functions import col, lit, monotonically_increasing_id


def clean(field_notes: DataFrame, measurements: dict[str, str]) -> DataFrame:
    return field_notes.select(
        # The notes are one partition, so this is each penguin's place in the file.
        monotonically_increasing_id().alias("id"),
        col("Species").alias("species"),
        col("Island").alias("island"),
        *(col(key).alias(name) for name, key in measurements.items()),
    ).dropna()


def fit_scaler(penguins: DataFrame, measurements: dict[str, str]) -> PipelineModel:
    assemble = VectorAssembler(inputCols=list(measurements), outputCol="measured")
    scale = StandardScaler(inputCol="measured", outputCol="features", withMean=True)
    return Pipeline(stages=[assemble, scale]).fit(penguins)


def find_version(table: DeltaTable) -> int:
    return table.history(1).first()["version"]


def make_points(penguins: DataFrame, scaler: PipelineModel, version: int) -> DataFrame:
    return scaler.transform(penguins).drop("measured").withColumn("table_version", lit(version))


def report(neighbours: DataFrame) -> None:
    hits = neighbours.collect()
    print("The penguins built most like number 0:")
    for hit in hits:
        print(f"   {hit.id} | {hit.species} | {hit.island} | {hit.score:.3f}")
