"""feed.jsonl as people save it."""

import io

import pytest

from marginwatch.files.feed_lines import batches_as_they_come, line_batches

LINES = ['{"account": "甲-本店", "seq": 1}', "", '{"seq": 2}']
TEXT = "\n".join(LINES)


class Trickle(io.BytesIO):
    """A pipe that gives three bytes at a time."""

    def read1(self, size=-1):
        return super().read1(3)


def read(data, stream=io.BytesIO):
    return [line for batch in line_batches(stream(data)) for line in batch]


@pytest.mark.parametrize("stream", [io.BytesIO, Trickle])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932"])
@pytest.mark.parametrize(("newline", "ending"), [("\n", ""), ("\n", "\n"), ("\r\n", "\r\n"), ("\r", "\r")])
def test_any_usual_encoding_and_line_ending_gives_the_same_numbered_lines(stream, encoding, newline, ending):
    assert read((newline.join(LINES) + ending).encode(encoding), stream) == [line.encode() for line in LINES]


def test_files_joined_end_to_end_lose_their_byte_order_marks():
    assert read("\n{}\n".encode("utf-8-sig") * 2) == [b"", b"{}", b"", b"{}"]


def test_a_line_separator_inside_a_name_ends_no_line():
    assert read('"a\u2028b\x85"'.encode()) == ['"a\u2028b\x85"'.encode()]


@pytest.mark.parametrize(("length", "kept"), [(65_536, 65_536), (65_537, 65_537), (3_000_000, 65_537)])
def test_a_line_that_is_too_long_is_cut_but_stays_too_long_and_spoils_no_other(length, kept):
    assert [len(line) for line in read(b"x" * length + b"\r\n{}")] == [kept, 2]


async def test_a_pipe_gives_the_same_lines():
    batches = [batch async for batch in batches_as_they_come(Trickle(TEXT.encode()))]
    assert [line.decode() for batch in batches for line in batch] == LINES
