from kedro.framework.context import KedroContext
from kedro.framework.hooks import hook_impl
from pyspark.sql import SparkSession


class SparkHooks:
    @hook_impl
    def after_context_created(self, context: KedroContext) -> None:
        """Starts the session that every dataset then finds."""
        SparkSession.builder.config(map=context.config_loader["spark"]).getOrCreate()
