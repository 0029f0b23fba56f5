"""Cache Py4J lookups, to make fewer calls into the JVM."""

from typing import Any

from py4j.java_gateway import JavaClass, JavaMember, JVMView
from pyspark.sql import SparkSession


class _CachingClass(JavaClass):
    def __getattr__(self, name: str) -> Any:
        found = super().__getattr__(name)
        if isinstance(found, JavaMember):  # Only methods: a field's value may change.
            self.__dict__[name] = found
        return found


class _CachingView(JVMView):
    def __getattr__(self, name: str) -> Any:
        found = super().__getattr__(name)
        if isinstance(found, JavaClass):
            found.__class__ = _CachingClass
            self.__dict__[name] = found
        return found


def cache_lookups(spark: SparkSession) -> SparkSession:
    """Make the session look up each JVM class and static method only once, and return it.

    PySpark repeats the lookup for every Column, and for a short name the JVM searches all its JARs
    several times over.
    """
    if type(spark._jvm) is JVMView:
        spark._jvm.__class__ = _CachingView
    return spark
