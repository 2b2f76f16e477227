"""Compares what engines read from Iceberg tables with what the lake's Parquet files hold.

Usage: iceberg.py JAR ENGINE CASES

CASES is a JSON list of the icebergCase of iceberg_test.go. Each difference is printed as a line.
"""

import json
import sys
import tempfile
from urllib.parse import urlsplit

import pyarrow.parquet as pq

jar, engine, cases = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])


def leaves(value, path=""):
    """Yields what is not null, with its place. Engines differ in how they spell an absent list or struct."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from leaves(inner, f"{path}.{name}")
    elif isinstance(value, list):
        for i, inner in enumerate(value):
            yield from leaves(inner, f"{path}[{i}]")
    elif value is not None:
        yield path, value.decode() if isinstance(value, bytes) else str(value)


def spell(rows, ignored):
    return sorted(sorted(leaf for leaf in leaves(row) if leaf[0][1:] not in ignored) for row in rows)


def compare(case, table):
    files = [row for name in case["files"] for row in pq.ParquetFile(name).read().to_pylist()]
    want = spell(files, [*case["dropped"], "_event_date"])
    got = spell(table.to_pylist(), ["_event_date"])
    if not want or got != want:
        print(f"{case['name']}: {engine} reads {got}, but the files hold {want}")


def expect(case, what, got, want):
    if got != want:
        print(f"{case['name']}: {what} in {engine} is {got}, want {want}")


def with_pyiceberg():
    from pyiceberg.catalog.rest import RestCatalog
    from pyiceberg.table import StaticTable

    for case in cases:
        settings = {"s3.endpoint": case["s3"], "s3.region": "us-east-1"} if case["s3"] else {}
        if case["catalog"]:
            table = RestCatalog("lake", uri=case["catalog"]).load_table(f"tokenlake.{case['dataset']}")
        else:
            table = StaticTable.from_metadata(case["metadata"], settings)
        compare(case, table.scan().to_arrow())
        expect(case, "the email's doc", table.schema().find_field("email").doc, "Token of the value type email")
        one_day = table.scan(row_filter=case["filter"])
        expect(case, "a day's number of files", len(list(one_day.plan_files())), case["day_files"])
        expect(case, "a day's number of rows", one_day.to_arrow().num_rows, case["day_rows"])
        for snapshot in table.snapshots():
            past = table.scan(snapshot_id=snapshot.snapshot_id).to_arrow()
            expect(case, "a snapshot's number of rows", past.num_rows, int(snapshot.summary["total-records"]))
            expect(case, "a purged row", set(case["purged"]) & set(past["id"].to_pylist()), set())


def with_spark():
    from pyspark.sql import SparkSession

    spark = (
        SparkSession.builder.config("spark.jars", jar)
        .config("spark.sql.session.timeZone", "UTC")
        .config("spark.sql.parquet.outputTimestampType", "TIMESTAMP_MICROS")
        .config("spark.sql.catalog.default_iceberg", "org.apache.iceberg.spark.SparkCatalog")
        .config("spark.sql.catalog.default_iceberg.type", "hadoop")
        .config("spark.sql.catalog.default_iceberg.warehouse", "warehouse")
        # The lake is on a disk, but SeaweedFS gives each table an s3:// location, whose file system Spark looks up.
        .config("spark.hadoop.fs.s3.impl", "org.apache.hadoop.fs.LocalFileSystem")
        .getOrCreate()
    )
    for case in cases:
        if case["catalog"]:
            name = f"lake{urlsplit(case['catalog']).port}"
            spark.conf.set(f"spark.sql.catalog.{name}", "org.apache.iceberg.spark.SparkCatalog")
            spark.conf.set(f"spark.sql.catalog.{name}.type", "rest")
            spark.conf.set(f"spark.sql.catalog.{name}.uri", case["catalog"])
            spark.conf.set(f"spark.sql.catalog.{name}.io-impl", "org.apache.iceberg.hadoop.HadoopFileIO")
            table = spark.table(f"{name}.tokenlake.{case['dataset']}")
        else:
            table = spark.read.format("iceberg").load(case["location"])
        with tempfile.TemporaryDirectory() as folder:
            table.write.mode("overwrite").parquet(folder)
            compare(case, pq.read_table(folder))
        expect(case, "a day's number of rows", len(table.where(case["filter"]).collect()), case["day_rows"])


def with_clickhouse():
    for case in cases:
        compare(case, pq.read_table(case["answer"]))


{"pyiceberg": with_pyiceberg, "Spark": with_spark, "ClickHouse": with_clickhouse}[engine]()
