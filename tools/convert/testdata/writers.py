"""Writes tables with pandas, pyarrow, Polars and DuckDB into the working folder, for the tests to convert."""

import datetime as dt
import decimal
import uuid
from collections.abc import Callable
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

RING = range(12)
CLASSES = ["cat", "dog", "owl"]


def sql(statement: str, frame: pa.Table) -> None:
    """Runs a statement in DuckDB, where the table is called frame."""
    with duckdb.connect() as connection:
        connection.register("frame", frame)
        connection.execute(statement)


def feather(table: pa.Table, path: str, compression: str = "lz4") -> None:
    with pa.ipc.new_file(path, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(table, max_chunksize=5)


def stream(table: pa.Table, path: str) -> None:
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table, max_chunksize=5)


def polars(table: pa.Table) -> pl.DataFrame:
    return pl.DataFrame(table)


# Each writer with its default settings, unless its name says otherwise.
WRITERS: dict[str, Callable[[pa.Table, str], object]] = {
    "pandas.csv": lambda t, path: t.to_pandas().to_csv(path),
    "pandas.parquet": lambda t, path: t.to_pandas().to_parquet(path),
    "pandas.feather": lambda t, path: t.to_pandas().to_feather(path),
    "pandas.jsonl": lambda t, path: t.to_pandas().to_json(path, orient="records", lines=True, date_format="iso"),
    "pandas-indented.json": lambda t, path: t.to_pandas().to_json(path, orient="records", indent=2, date_format="iso"),
    "pyarrow.parquet": pq.write_table,
    "pyarrow-v2-brotli.parquet": lambda t, path: pq.write_table(
        t, path, data_page_version="2.0", compression="brotli", use_dictionary=False, row_group_size=5, write_page_checksum=True
    ),
    "pyarrow-zstd.feather": lambda t, path: feather(t, path, "zstd"),
    "pyarrow.stream": stream,
    "pyarrow-folder": lambda t, path: ds.write_dataset(
        t, path, format="parquet", max_rows_per_file=5, max_rows_per_group=5, preserve_order=True
    ),
    "polars.parquet": lambda t, path: polars(t).write_parquet(path),
    "polars.arrow": lambda t, path: polars(t).write_ipc(path),
    "polars-lz4.arrow": lambda t, path: polars(t).write_ipc(path, compression="lz4"),
    "polars.stream": lambda t, path: polars(t).write_ipc_stream(path),
    "polars.ndjson": lambda t, path: polars(t).write_ndjson(path),
    "polars.json": lambda t, path: polars(t).write_json(path),
    "duckdb.csv": lambda t, path: sql(f"COPY frame TO '{path}'", t),
    "duckdb.parquet": lambda t, path: sql(f"COPY frame TO '{path}'", t),
    "duckdb-v2-lz4.parquet": lambda t, path: sql(f"COPY frame TO '{path}' (PARQUET_VERSION V2, COMPRESSION lz4)", t),
    "duckdb.json": lambda t, path: sql(f"COPY frame TO '{path}'", t),
    "duckdb-array.json": lambda t, path: sql(f"COPY frame TO '{path}' (ARRAY true)", t),
}


def every_writer() -> None:
    """The same graph from each writer: a ring, whose vertices come in reverse."""
    ids = list(reversed(RING))
    spans = [dt.timedelta(days=i % 3, hours=i % 2, seconds=i % 2) for i in ids]
    tables = {
        "edges": pa.table({"src": RING, "dst": [(i + 1) % 12 for i in RING], "weight": [i / 4 for i in RING], "took": spans}),
        "nodes": pa.table(
            {
                "id": ids,
                "idle": spans,
                "a": [i / 4 for i in ids],
                "b": pa.array([i % 5 for i in ids], pa.int8()),
                "paid": [i % 2 == 1 for i in ids],
                "plan": pa.array(["a plan with a long name" if i < 6 else "pro" for i in ids]).dictionary_encode(),
                "label": [CLASSES[i % 3] for i in ids],
            }
        ),
    }
    for name, table in tables.items():
        Path(name).mkdir()
        for writer, write in WRITERS.items():
            write(table, f"{name}/{writer}")


def edge_types() -> None:
    ends = {"src": list(RING), "dst": [(i + 1) % 12 for i in RING]}
    ring = pa.table(ends)
    pq.write_table(ring, "checksums.parquet", write_page_checksum=True, compression="none", use_dictionary=False)
    pq.write_table(ring, "split-edges.parquet", use_dictionary=False, column_encoding="BYTE_STREAM_SPLIT")
    pq.write_table(pa.table({"a": [1, None], "b": [2, 3]}), "null-id.parquet")
    sql("COPY (SELECT src::DECIMAL(38,0) src, dst::DECIMAL(9,0) dst FROM frame) TO 'decimal-edges.parquet'", ring)
    sql("COPY (SELECT TIMESTAMP '2024-01-01' + src * INTERVAL 1 HOUR paid_at, src payer, dst payee FROM frame) TO 'payments.parquet'", ring)
    sql("COPY (SELECT *, src::VARIANT extra, 'POINT(1 2)'::GEOMETRY place FROM frame) TO 'variant.parquet'", ring)
    timed = ring.append_column("at", [[dt.datetime(2024, 1, 12 - i) for i in RING]])
    Path("timed").mkdir()
    for writer in ("pandas.csv", "pandas.jsonl", "pandas.feather", "polars.parquet", "polars.ndjson", "duckdb.csv", "duckdb.parquet"):
        WRITERS[writer](timed, f"timed/{writer}")
    pq.write_table(timed, "timed/spark.parquet", flavor="spark")  # its timestamps are INT96
    pd.DataFrame(ends).set_index("src").to_parquet("indexed-edges.parquet")
    named = {end: [uuid.UUID(int=i) for i in column] for end, column in ends.items()}
    pq.write_table(pa.table(named), "uuid.parquet")
    feather(pa.table(named), "uuid.feather")
    weights = {"weight": ["1", ".5", "4", "2", "9"], "dst": [1, 1, 0, 2, 3], "src": [0, 0, 1, 1, 3]}
    pq.write_table(pa.table(weights), "weights.parquet")
    steps = range(150)
    deltas = {
        "src": [i * i * 102481911520608 * (1 - 2 * (i % 2)) for i in steps],
        "dst": [f"vertex{i}" for i in steps],
        "weight": [i / 8 for i in steps],
    }
    encodings = {"src": "DELTA_BINARY_PACKED", "dst": "DELTA_BYTE_ARRAY", "weight": "BYTE_STREAM_SPLIT"}
    pq.write_table(pa.table(deltas), "delta-lz4.parquet", use_dictionary=False, column_encoding=encodings, compression="lz4")


def many_pages() -> None:
    ids = list(reversed(range(3000)))
    names = [f"v{i:04}" for i in ids]
    small = {"data_page_size": 256, "write_batch_size": 50, "use_dictionary": False}
    pq.write_table(pa.table({"a": names, "b": [f"v{(i + 1) % 3000:04}" for i in ids]}), "paged-edges.parquet", **small)
    vertices = {"id": names, "x": [[float(i), 0, -1] for i in ids], "label": [f"c{i % 7}" for i in ids]}
    pq.write_table(pa.table(vertices), "paged-nodes.parquet", **small)


def feature_types() -> None:
    def both(name: str, **columns: object) -> None:
        table = pa.table({"id": RING, **columns})
        pq.write_table(table, f"types/{name}.parquet")
        feather(table, f"types/{name}.feather")

    Path("types").mkdir()
    quarters = [i / 4 for i in RING]
    exact = [decimal.Decimal(i) / 4 for i in RING]
    spans = [dt.timedelta(seconds=i) for i in RING]
    both("half", a=pa.array(quarters).cast(pa.float16()))
    both("decimal", a=pa.array(exact, pa.decimal128(9, 2)))
    both("fixed-list", a=pa.array([[q] for q in quarters], pa.list_(pa.float32(), 1)))
    both("large-list", a=pa.array([[q] for q in quarters], pa.large_list(pa.float64())))
    both("timestamp", a=quarters, other=[dt.datetime(2024, 1, 1 + i, tzinfo=dt.timezone.utc) for i in RING])
    both("time", a=quarters, other=[dt.time(i) for i in RING])
    both("duration", a=quarters, other=pa.array(spans, pa.duration("s")))
    both("durations", a=quarters, other=[[span, span] for span in spans])
    months = pd.DataFrame({"id": RING, "a": quarters, "other": pd.period_range("2024-01", periods=12, freq="M")})
    months.to_parquet("types/period.parquet")
    months.to_feather("types/period.feather")
    both("tags", a=quarters, other=[["x", "y"][: i % 3] for i in RING])
    both("uneven", a=quarters, other=[list(range(i % 4)) for i in RING])
    both("map", a=quarters, other=pa.array([[("k", i)] for i in RING], pa.map_(pa.string(), pa.int64())))
    polars(pa.table({"id": RING, "a": [[q] for q in quarters]})).cast({"a": pl.Array(pl.Float32, 1)}).write_ipc("types/array.arrow")
    pq.write_table(pa.table({"id": RING, "s": [{"a": q, "t": span} for q, span in zip(quarters, spans, strict=True)]}), "struct.parquet")
    pq.write_table(pa.table({"id": RING, **{name: quarters for name in "abcdefg"}, "title": [f"no. {i}" for i in RING]}), "late.parquet")
    wide = {f"k{i}": [70 - 5 * i for i in RING] for i in range(20)}
    pq.write_table(pa.table({**wide, "a": quarters[::-1], "account": list(reversed(RING))}), "late-id.parquet")
    for name, last in {"null-item": [3.0, None], "short-list": [3.0]}.items():
        feather(pa.table({"id": [1, 0], "x": [[1.0, 2.0], last]}), f"{name}.feather")

    # Spark ML stores a vector as this struct: sparse if type is 0, and else dense.
    vector = pa.struct({"type": pa.int8(), "size": pa.int32(), "indices": pa.list_(pa.int32()), "values": pa.list_(pa.float64())})
    rows = [{"type": 0, "size": 3, "indices": [2], "values": [i]} if i % 2 else {"type": 1, "values": [i, 2, 3]} for i in RING]
    both("vectors", x=pa.array(rows, vector))


def indexes() -> None:
    """pandas keeps consecutive ids only as a range in the metadata."""
    Path("index/chunks").mkdir(parents=True)
    plain = pd.DataFrame({"a": [i / 4 for i in RING], "label": [CLASSES[i % 3] for i in RING]})
    frames = {
        "id": plain.set_axis(pd.RangeIndex(100, 112, name="id")),
        "account": plain.set_axis(pd.RangeIndex(100, 112, name="account")),
        "unnamed": plain.set_axis(pd.RangeIndex(100, 112)),
        "reversed": plain.set_axis(pd.RangeIndex(100, 112))[::-1],
    }
    for name, frame in frames.items():
        frame.to_parquet(f"index/{name}.parquet")
        frame.to_feather(f"index/{name}.feather")
    frames["unnamed"][:5].to_parquet("index/chunks/0.parquet")
    frames["unnamed"][5:].to_parquet("index/chunks/1.parquet")
    frames["unnamed"][3:6].to_parquet("some-labels.parquet")
    plain.set_axis(pd.RangeIndex(5, 17)).to_parquet("sliced.parquet")


def folders() -> None:
    nodes = pa.table({"id": RING, "a": [i / 4 for i in RING], "label": [CLASSES[i % 3] for i in RING]})
    Path("keyed").mkdir()
    ds.write_dataset(nodes, "keyed/pyarrow", format="parquet", partitioning=["label"], partitioning_flavor="hive")
    nodes.to_pandas().to_parquet("keyed/pandas", partition_cols=["label"])
    polars(nodes).write_parquet("keyed/polars", partition_by="label")
    sql("COPY frame TO 'keyed/duckdb' (FORMAT parquet, PARTITION_BY label)", nodes)
    Path("evolved").mkdir()
    pq.write_table(nodes[:6].select(["id", "a"]), "evolved/part-0.parquet")
    polars(nodes[6:].select(["label", "a", "id"])).write_parquet("evolved/part-1.parquet")


for write_files in (every_writer, edge_types, many_pages, feature_types, indexes, folders):
    write_files()
