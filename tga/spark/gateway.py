"""Fewer calls into the JVM."""

from typing import Any

from py4j.java_gateway import JavaClass, JavaMember, JVMView
from pyspark.sql import SparkSession


class _RememberingClass(JavaClass):
    def __getattr__(self, name: str) -> Any:
        found = super().__getattr__(name)
        if isinstance(found, JavaMember):  # A method; a field may change.
            self.__dict__[name] = found
        return found


class _RememberingView(JVMView):
    def __getattr__(self, name: str) -> Any:
        found = super().__getattr__(name)
        if isinstance(found, JavaClass):
            found.__class__ = _RememberingClass
            self.__dict__[name] = found
        return found


def remember_lookups(spark: SparkSession) -> SparkSession:
    """The session, which now asks the JVM for each class and static method only once.

    PySpark asks anew for every Column, and for a short name the JVM searches all its JARs several
    times over.
    """
    if type(spark._jvm) is JVMView:
        spark._jvm.__class__ = _RememberingView
    return spark
