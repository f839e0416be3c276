spark.jars.packages: io.delta:delta-spark_4.2_2.13:4.4.1
spark.sql.extensions: io.delta.sql.DeltaSparkSessionExtension
spark.sql.catalog.spark_catalog: org.apache.spark.sql.delta.catalog.DeltaCatalog
# Lets the nodes that ThreadRunner runs at once share Spark.
spark.scheduler.mode: FAIR
