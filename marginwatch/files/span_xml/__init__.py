"""A run's risk arrays and parameters as a SPAN XML file."""

from marginwatch.files.span_xml.writer import FILE_FORMAT, write_span_xml

__all__ = ["FILE_FORMAT", "write_span_xml"]
