"""The results folder: its manifest, its Parquet files and its checkpoints, here or on S3."""
