"""The files that Spark has listed, as PyArrow reaches them: on this machine, or on S3."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import unquote, urlparse

from pyarrow import fs
from pyspark.sql import SparkSession

from physical.backends.detection import backend_of, jvm_backend_of

_OUT_OF_REACH = (
    "fs.s3a.proxy.host",
    "fs.s3a.assumed.role.arn",
    "fs.s3a.delegation.token.binding",
    "fs.s3a.accesspoint.arn",
    "fs.s3a.encryption.key",
    "hadoop.security.credential.provider.path",
)
"""Hadoop settings that PyArrow cannot reproduce. If one is set, Spark reads the bucket itself."""
_PLAIN_PROVIDERS = {
    "TemporaryAWSCredentialsProvider",
    "SimpleAWSCredentialsProvider",
    "EnvironmentVariableCredentialsProvider",
    "IAMInstanceCredentialsProvider",
    "DefaultAWSCredentialsProviderChain",
    "DefaultCredentialsProvider",
}


class ReachedFiles(NamedTuple):
    """Paths, and the file system that has them; None for the local one."""

    paths: list[str]
    file_system: fs.FileSystem | None = None


def arrow_paths(spark: SparkSession, uris: Sequence[str]) -> ReachedFiles | None:
    """The files, if they are all local, or all in one bucket that PyArrow can be set up for."""
    if paths := local_paths(uris):
        return ReachedFiles(paths)
    urls = [urlparse(uri) for uri in uris]
    if (
        len({url[:2] for url in urls}) != 1
        or urls[0].scheme != "s3a"
        or not backend_of(spark).has_jvm
    ):
        return None
    if (bucket := _like_s3a(jvm_backend_of(spark).file_system(uris[0]).getConf())) is None:
        return None
    return ReachedFiles([url.netloc + unquote(url.path) for url in urls], bucket)


def local_paths(uris: Sequence[str]) -> list[str] | None:
    """The local paths of the URIs, or None unless there are some and all are local files."""
    urls = [urlparse(uri) for uri in uris]
    paths = [unquote(url.path) for url in urls if url.scheme == "file"]
    return paths if 0 < len(urls) == len(paths) and all(map(os.path.isfile, paths)) else None


def _like_s3a(settings: Any) -> fs.FileSystem | None:
    """A PyArrow S3 file system that is configured like Hadoop's S3A, or None if none can be.

    `settings` is the Hadoop configuration of one bucket, with its per-bucket overrides applied.
    """

    def option(name: str) -> str | None:
        return settings.getTrimmed(f"fs.s3a.{name}") or None

    providers = (option("aws.credentials.provider") or "").split(",")
    is_plain = {each.strip().rpartition(".")[2] for each in providers} <= {*_PLAIN_PROVIDERS, ""}
    if not is_plain or any(map(settings.getTrimmed, _OUT_OF_REACH)):
        return None
    endpoint = option("endpoint")
    try:
        return fs.S3FileSystem(
            access_key=option("access.key"),
            secret_key=option("secret.key"),
            session_token=option("session.token"),
            region=option("endpoint.region") or ("us-east-1" if endpoint else None),
            endpoint_override=None if endpoint == "s3.amazonaws.com" else endpoint,
            scheme="http" if option("connection.ssl.enabled") == "false" else "https",
        )
    except (ImportError, ValueError):  # PyArrow was built without S3, or half of a key is given.
        return None
