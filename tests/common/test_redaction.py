import pytest
from hypothesis import given
from hypothesis import strategies as st

from nosepoint.common.redaction import redacted


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at http://ann:hunter2@host:5000/api failed", "at http://***@host:5000/api failed"),
        ("postgresql://ann:p@ss/w0rd@host/db", "postgresql://***@host/db"),
        ("https://ghp_abc123@host/path", "https://***@host/path"),
        ("mysql://host/db?user=ann&password=hunter2&ssl=1", "mysql://host/db?user=ann&password=***&ssl=1"),
        ("(https://host/rows?sv=1&sig=abc%3D).", "(https://host/rows?sv=1&sig=***)."),
        ("s3://bucket/rows?X-Amz-Security-Token=abc: no", "s3://bucket/rows?X-Amz-Security-Token=***: no"),
    ],
)
def test_a_url_loses_its_secrets(text, shown):
    assert redacted(text) == redacted(shown) == shown


@pytest.mark.parametrize(
    "text", ["models:/grid@champion", "sqlite:////home/a@b/x.db", "http://host:5000/a@b", "a?key=1 at s3://bucket/rows"]
)
def test_other_text_is_unchanged(text):
    assert redacted(text) == text


@given(st.text("QXZ%/@:#?!", max_size=8), st.text("QXZ", min_size=4, max_size=8))
def test_a_password_is_hidden_also_where_a_library_quotes_a_piece_of_it(rest, start):
    uri = f"postgresql://ann:{start}/{rest}@host/db"
    assert not set(redacted(f"{uri} has the bad port '{start}'", uri)) & set("QXZ")
