from random import Random

from citymap.city.bundle_file import BundleFile, write_bundles


def test_every_bundle_of_a_file_of_many_blocks_reads_back_in_any_order(tmp_path):
    random = Random(0)
    bundles = [random.randbytes(size) for size in (128 << 10, 1, 300_000, *[3000] * 100)]
    write_bundles(tmp_path / "bundles", ((it, 0) for it in bundles))
    stored = BundleFile(tmp_path / "bundles", len(bundles))
    for row in random.sample(range(len(bundles)), len(bundles)):
        assert stored[row] == bundles[row]
