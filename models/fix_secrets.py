"""Keeps a FIX message's passwords out of the text that an event shows."""

import re

# Password, NewPassword, RawData, SecureData, EncryptedPassword and EncryptedNewPassword
SECRET_TAGS = ("554", "925", "96", "91", "1402", "1404")

_SECRET = re.compile(rf"(?<!\d)({'|'.join(SECRET_TAGS)})=.*", re.DOTALL)


def cut_at_a_secret(text: str) -> str:
    """All that follows goes too, since a secret may itself hold a delimiter."""
    return _SECRET.sub(r"\1=***", text)
