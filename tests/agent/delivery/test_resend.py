import pytest

from moorwatch.messages.resend import LARGEST_RANGE, REPORTS_AN_HOUR, REQUESTS_AN_HOUR, RateLimiter, request


def test_a_request_is_read_and_may_gain_fields():
    assert request(412, 431) == '{"schema":1,"first":412,"last":431}'
    wish = RateLimiter().admit(b'{"last": 500, "first": 1, "schema": 1, "by": "shore"}')
    assert (wish.first, wish.last) == (1, 500)


@pytest.mark.parametrize(
    "payload",
    [
        *(
            request(*ends).encode()
            for ends in [(2, 1), (0, 1), (1, 501), (1.5, 2), (True, 2), ("1", 2), (2**63, 2**63)]
        ),
        *(b"", b"[]", b"\xff", b"[" * 250, b'{"schema":2,"first":1,"last":1}', b'{"first":1,"last":1}'),
        request(1, 1).encode() + b" " * 256,
    ],
)
def test_anything_else_is_refused(payload):
    assert RateLimiter().admit(payload) is None


@pytest.mark.parametrize(
    ("size", "allowed"), [(1, REQUESTS_AN_HOUR), (LARGEST_RANGE, REPORTS_AN_HOUR // LARGEST_RANGE)]
)
def test_the_allowance_refills_but_is_not_saved_up(size, allowed):
    now = [0.0]
    gate = RateLimiter(lambda: now[0])
    for wait, expected in ((0, allowed), (1800, allowed // 2), (1e6, allowed)):
        now[0] += wait
        assert sum(bool(gate.admit(request(1, size).encode())) for _ in range(100)) == expected
