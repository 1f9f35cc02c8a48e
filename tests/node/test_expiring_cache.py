from node.support.expiring_cache import ExpiringCache


def test_an_entry_lasts_for_its_lifetime():
    recent = ExpiringCache(10, 5.0)
    recent.put("a", 1, 100.0)
    assert [recent.get("a", now) for now in (100.0, 104.9, 105.0)] == [1, 1, None]


def test_when_full_the_entry_put_longest_ago_goes():
    recent = ExpiringCache(2, 5.0)
    for value, key in enumerate("abac"):
        recent.put(key, value, 0.0)
    assert [recent.get(key, 0.0) for key in "abc"] == [2, None, 3]


def test_putting_frees_what_has_expired():
    recent = ExpiringCache(10, 5.0)
    for now in (0.0, 1.0, 3.0, 7.0):
        recent.put(now, True, now)
    assert len(recent) == 2


def test_an_entry_can_be_forgotten_even_twice():
    recent = ExpiringCache(10, 5.0)
    recent.put("a", 1, 0.0)
    recent.forget("a")
    recent.forget("a")
    assert (recent.get("a", 0.0), len(recent)) == (None, 0)


def test_tidying_frees_what_has_expired_and_nothing_else():
    recent = ExpiringCache(10, 5.0)
    for key, when in (("renewed", 0), ("old", 1), ("renewed", 3)):
        recent.put(key, key, when)
    recent.tidy(5.5)
    assert len(recent) == 2
    recent.tidy(6)
    assert (len(recent), recent.get("renewed", 6)) == (1, "renewed")
