import pytest
import zstandard

from ooc_rel import WorkdirError
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Chunk
from ooc_rel.store import files
from ooc_rel.store.shards import ShardWriter, read_chunks

CHUNKS = [
    Chunk((7,), bucket, 2, payload) for bucket, payload in [(0, b"one" * 9), (1, b"two"), (0, b"three")]
]


@pytest.fixture
def shard(tmp_path):
    writer = ShardWriter(tmp_path, 1, (7,))
    for chunk in CHUNKS:
        writer.append(chunk, zstandard.compress(chunk.payload), Tally.undecided(0.25))
    return writer.finish()


def spoilt(content):
    for position in range(len(content)):
        yield content[:position]
        yield content[:position] + bytes([content[position] ^ 1]) + content[position + 1 :]
    yield content + b"\0"


def test_chunks_come_back_whole_or_by_bucket(tmp_path, shard):
    assert (shard.records, shard.pending) == (6, Tally.undecided(0.75))
    assert list(read_chunks(tmp_path, (shard,))) == CHUNKS
    assert list(read_chunks(tmp_path, (shard,), bucket=0)) == CHUNKS[::2]


def test_every_flip_and_truncation_of_a_shard_is_noticed(tmp_path, shard):
    path = tmp_path / shard.name
    for content in spoilt(path.read_bytes()):
        path.write_bytes(content)
        with pytest.raises(WorkdirError, match=shard.name):
            list(read_chunks(tmp_path, (shard,)))


def test_every_flip_and_truncation_of_a_sealed_file_is_noticed(tmp_path):
    path = tmp_path / "sealed"
    files.write_sealed(path, {"levels": 3})
    for content in spoilt(path.read_bytes()):
        path.write_bytes(content)
        with pytest.raises(WorkdirError, match="damaged"), files.unsealed(path):
            pass


def test_a_later_format_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(files, "FORMAT_VERSION", files.FORMAT_VERSION + 1)
        files.write_sealed(tmp_path / "sealed", {})
    with pytest.raises(WorkdirError, match="Upgrade"), files.unsealed(tmp_path / "sealed"):
        pass
